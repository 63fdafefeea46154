// The result of one call is not returned, and that of the other is changed first.
// rests: iterate
// flags: --skip-pass=inline
int f(int n, int *a, int *b) {
    if (!*a) return n;
    if (*a > n) return f(n + *a, a + 1, b), n;
    return f(n, b, a + 2) + 1;
}
