// One callee keeps its pointer, by way of another, and one returns it.
// rests: lend
#define APART __attribute__((noinline)) static
int *kept;
APART void keep(int *words) { kept = words; }
APART void fill(int *words, int n) { while (n--) words[n] = n, keep(words + n); }
APART int *find(int *words, int n) { while (*words != n) words++; return words; }
int f(int n, int *a, int *b) {
    int x = n, y = n;
    fill(&x, n);
    b = find(&y, n);
    for (; *a; a++) *b = x += (y *= *a), ++*kept;
    return x + y;
}
