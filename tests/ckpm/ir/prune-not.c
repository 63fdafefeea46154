// One call's result is needed, and with it the argument of each call.
// count: 2 imul
__attribute__((noinline)) static int walk(int *a, int n) { return *a ? walk(a + 1, n) : n; }
int f(int n, int *a, int *b) { return walk(b, n * *b), walk(a, n * n); }
