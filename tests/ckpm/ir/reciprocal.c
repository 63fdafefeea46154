// lacks: fdiv
// count: 2 fmul
int f(int n, double *a, float *b) {
    *a /= -1024, *b /= 0.25f;
    return 0;
}
