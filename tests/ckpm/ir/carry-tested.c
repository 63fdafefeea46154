// The other store may hit the sum, which is then loaded again.
// flags: --skip-pass=unroll
// fires: carry
// has: cold:
int f(int n, double *sum, double *b) {
    for (int i = 0; i < n; i++) b[i] = 2, *sum = *sum * 0.5 + 1;
    return 0;
}
