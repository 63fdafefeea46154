// The counter may wrap.
// flags: --skip-pass=unroll
// rests: trim
int f(int n, int *a, int *b) {
    int product = 1;
    for (unsigned char i = 7; i != n; i++) product = product * product + i;
    return product;
}
