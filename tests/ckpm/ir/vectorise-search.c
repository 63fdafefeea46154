// A search tests sixteen bytes at once.
// flags: --skip-pass=unroll
// has: load.i8x16
int f(int n, char *a, char *b) {
    while (*a != ',') a++;
    return a - b;
}
