// The test keeps the counter within its eight bits.
// flags: --skip-pass=unroll
// fires: trim
// lacks: band
int f(int n, int *a, int *b) {
    for (unsigned char i = 0; i < 100; i++) n = n * n + i;
    return n;
}
