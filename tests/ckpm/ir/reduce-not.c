// A square grows by another amount in each round.
// flags: --skip-pass=unroll
// rests: reduce
int f(int n, float *a, float *b) {
    for (int i = 0; i < n; i++) a[i * i] = 1;
    return 0;
}
