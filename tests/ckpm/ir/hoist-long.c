// The limit is computed once, although the loop has a call and an early exit.
// fires: hoist
__attribute__((noinline)) static int next(int *a) { return ++*a; }
int f(int n, int *a, int *b) {
    int limit = n > (int)b - 262 ? n - ((int)b - 262) : 0;
    do if (next(a) > 3 && next(a) > 9) return next(a);
    while (*a < limit);
    return 0;
}
