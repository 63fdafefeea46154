/* The places of the lowest and the highest set bit, from tables and products, and a divisor that is one of two. */
#include <stdio.h>

static const char BY_SEQUENCE[] = {0, 1, 28, 2, 29, 14, 24, 3, 30, 22, 20, 15, 25, 17, 4, 8, 31, 27, 13, 23, 21, 19, 16, 7, 26, 12, 18, 6, 11, 5, 10, 9};
static const int NEARLY_SO[] = {-1, 1, 28, 2, 29, 14, 24, 3, 30, 22, 20, 15, 25, 17, 4, 8, 31, 27, 13, 23, 21, 19, 16, 7, 26, 12, 18, 6, 11, 5, 10, 9};
static const char HIGHEST[] = {0, 9, 1, 10, 13, 21, 2, 29, 11, 14, 16, 18, 22, 25, 3, 30, 8, 12, 20, 28, 15, 17, 24, 7, 19, 27, 23, 6, 26, 5, 4, 31};
static const char FROM_TOP[] = {31, 22, 30, 21, 18, 10, 29, 2, 20, 17, 15, 13, 9, 6, 28, 1, 23, 19, 11, 3, 16, 14, 7, 24, 12, 4, 8, 25, 5, 26, 27, 0};

static unsigned smeared(unsigned n) {
    n |= n >> 1, n |= n >> 2, n |= n >> 4, n |= n >> 8;
    return n | n >> 16;
}

__attribute__((noinline)) static void show_others(unsigned n) {
    unsigned index = smeared(n) * 0x07c4acddu >> 27;
    unsigned long long wide = (unsigned long long)n * n;
    printf("%d %d ", HIGHEST[index], FROM_TOP[index]);
    printf("%u ", ((n ^ (n - 1)) & 0x01010100) * 0x01010101 >> 24);
    printf("%llu ", ((wide ^ (wide - 1)) & 0x0101010101010100) * 0x0101010101010101 >> 56);
    printf("%d %d ", n ? __builtin_ctz(n) : 32, wide ? __builtin_clzll(wide) : 64);
}

__attribute__((noinline)) static unsigned digits(unsigned n, unsigned base) {
    unsigned sum = 0;
    for (; n; n /= base) sum += n % base;
    return sum;
}

int main(void) {
    for (volatile unsigned n = 0xf5; ; n <<= 1) {
        unsigned index = (n & -n) * 0x077cb531u >> 27;
        show_others(n), show_others(n >> 24);
        printf("%d %d %u\n", BY_SEQUENCE[index], NEARLY_SO[index], digits(n, n & 0x1100 ? 10 : 7));
        if (!n) return 0;
    }
}
