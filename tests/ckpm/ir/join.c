// A word is read in one byte order, and written in the other.
// fires: join
// count: 1 load.i32
// count: 1 store.i32
int f(int n, unsigned char *a, unsigned char *b) {
    unsigned word = (a[0] << 24 | a[1] << 16 | a[2] << 8 | a[3]) + n;
    b[0] = word, b[1] = word >> 8, b[2] = word >> 16, b[3] = word >> 24;
    return 0;
}
