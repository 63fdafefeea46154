// Each element is loaded from memory only in the first round.
// flags: --skip-pass=unroll
// fires: carry
// count: 1 load.f64
int f(int n, double *a, int *b) {
    for (int i = 1; i < n; i++) a[i] = a[i - 1] * 0.5;
    return 0;
}
