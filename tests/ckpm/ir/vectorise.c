// Sums of elements are made four at a time.
// flags: --skip-pass=unroll
// fires: vectorise
// has: load.i32x4
int f(int n, int *a, int *b) {
    for (int i = 0; i < n; i++) a[i] += b[i];
    return 0;
}
