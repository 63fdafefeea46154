// Each call from `g` would count its rounds anew, and so an overflow would take for ever.
// rests: iterate
int f(int n, int *a, int *b);
__attribute__((noinline)) static int g(int *a, int *b) { return *b ? f(*b, a, b) * 3 : 0; }
__attribute__((noinline)) int f(int n, int *a, int *b) { return n ? f(n - 1, a, b) : g(a, b) + 1; }
