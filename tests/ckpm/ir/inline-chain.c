// The call that is awaited is inlined five times, so one native call goes six levels deep.
// count: 6 imul
int f(int n, int *a, int *b) { return n ? f(n - 1, a, b) * *a : 1; }
