// A tenth is not exact, and the other reciprocal is too small to be normal.
// count: 2 fdiv
int f(int n, double *a, float *b) {
    *a /= 10, *b /= 0x1p127f;
    return 0;
}
