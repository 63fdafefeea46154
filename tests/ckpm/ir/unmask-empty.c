// The high half is always 0, so its zeroes are not counted.
// flags: --skip-pass=unroll
// count: 1 ctz
int f(int n, unsigned short *a, int *b) {
    int sum = 0;
    for (unsigned long long bits = *a; bits; bits &= bits - 1)
        sum += b[(unsigned)bits ? __builtin_ctz(bits) : 32 + __builtin_ctz(bits >> 32)];
    return sum;
}
