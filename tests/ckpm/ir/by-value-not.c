// Two arguments lead to one variable, a pointer is kept, one is indexed, one has gone elsewhere before, and one
// may become null.
// rests: by_value
#define APART __attribute__((noinline)) static
int *kept;
APART int both(int *a, int *b) { return ++*a, *b; }
APART int keep(int *a) { return kept = a, *a; }
APART int pick(int *a, int n) { return a[n]; }
APART int wraps(int *a, int n) { return a && n ? wraps(a + 512, n - 1) : n; }
APART int bump(int *a) { return ++*kept, *a; }
int f(int n, int *a, int *b) {
    int x = n, y = n, w = n, z[2] = {n, n};
    return both(&x, &x) + keep(&y) + pick(z, n) + bump(&y) + wraps(&w, n);
}
