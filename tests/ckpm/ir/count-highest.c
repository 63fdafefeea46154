// The table gives the place of the highest bit, and the product that of the lowest byte.
// has: clz
// has: ctz
// lacks: load
// lacks: imul
static const char PLACES[] = {0, 9, 1, 10, 13, 21, 2, 29, 11, 14, 16, 18, 22, 25, 3, 30, 8, 12, 20, 28, 15, 17, 24, 7, 19, 27, 23, 6, 26, 5, 4, 31};
int f(unsigned n, int *p, int *b) {
    unsigned a = (unsigned)p;
    n |= n >> 1, n |= n >> 2, n |= n >> 4, n |= n >> 8, n |= n >> 16;
    return PLACES[n * 0x07c4acdd >> 27] + (((a ^ (a - 1)) & 0x01010100) * 0x01010101 >> 24);
}
