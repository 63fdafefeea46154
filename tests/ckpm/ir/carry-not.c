// In some rounds nothing is stored, and in the second loop the other store always hits.
// flags: --skip-pass=unroll
// rests: carry
int f(int n, double *a, int *b) {
    for (int i = 1; i < n; i++)
        if (b[i]) a[i] = a[i - 1] * 0.5;
    for (int i = 1; i < n; i++) a[i] = a[i - 1] * 0.5, ((char *)&a[i])[3] = 0;
    return 0;
}
