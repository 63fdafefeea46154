// Only recursion hands `idle` round, and no caller looks at the result.
// fires: prune
// lacks: imul
__attribute__((noinline)) static int walk(int *a, int idle) {
    if (!*a) return idle;
    *a = 0;
    return walk(a + 1, idle + 1) + walk(a + 2, idle);
}
int f(int n, int *a, int *b) { return walk(a, n * n), 0; }
