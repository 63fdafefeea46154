// The library's routines promise what they compute.
// has: bswap
// has: clz
// lacks: call
int f(int n, int *a, int *b) { return __builtin_clz(__builtin_bswap32(n) | 1); }
