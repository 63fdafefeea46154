// A store comes between, the bytes are in neither order, and one is extended with its sign.
// rests: join
int f(int n, unsigned char *a, signed char *b) {
    int low = a[0] | a[1] << 8;
    *b = 1;
    int parted = low | a[2] << 16 | a[3] << 24;
    int mixed = a[4] | a[6] << 8 | a[5] << 16 | a[7] << 24;
    return parted * mixed * (b[4] | b[5] << 8 | b[6] << 16 | b[7] << 24);
}
