// The distances of bytes stay bytes, and one vector makes all the rounds.
// has: umax
// lacks: iabs.i16x8
// count: 2 load.i8x16
int f(int n, unsigned char *a, unsigned char *b) {
    for (int i = 0; i < 16; i++) n += __builtin_abs(a[i] - b[i]);
    return n;
}
