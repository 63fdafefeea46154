// Both calls become rounds.
// lacks: call fn
int f(int n, int *a, int *b) {
    if (!*a) return n;
    return *a > n ? f(n + *a, a + 1, b) : f(n, b, a + 2);
}
