// The table gives the place of the lowest bit.
// has: ctz
// lacks: load
static const char PLACES[] = {0, 1, 28, 2, 29, 14, 24, 3, 30, 22, 20, 15, 25, 17, 4, 8, 31, 27, 13, 23, 21, 19, 16, 7, 26, 12, 18, 6, 11, 5, 10, 9};
int f(unsigned n, int *a, int *b) { return PLACES[(n & -n) * 0x077cb531 >> 27]; }
