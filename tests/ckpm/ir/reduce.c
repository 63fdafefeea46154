// The step down a column is added, not multiplied.
// flags: --skip-pass=unroll
// fires: reduce
// lacks: imul
int f(int n, float *a, float *b) {
    for (int i = 0; i < n; i++) a[i * 50] = 1;
    return 0;
}
