// However small it is.
// count: 1 call
__attribute__((noinline)) static int twice(int n) { return n + n; }
int f(int n, int *a, int *b) { return twice(n) + 1; }
