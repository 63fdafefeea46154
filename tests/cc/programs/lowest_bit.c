/* The place of the lowest set bit, from tables, and a divisor that is one of two. */
#include <stdio.h>

static const char BY_SEQUENCE[] = {0, 1, 28, 2, 29, 14, 24, 3, 30, 22, 20, 15, 25, 17, 4, 8, 31, 27, 13, 23, 21, 19, 16, 7, 26, 12, 18, 6, 11, 5, 10, 9};
static const int NEARLY_SO[] = {-1, 1, 28, 2, 29, 14, 24, 3, 30, 22, 20, 15, 25, 17, 4, 8, 31, 27, 13, 23, 21, 19, 16, 7, 26, 12, 18, 6, 11, 5, 10, 9};

__attribute__((noinline)) static unsigned digits(unsigned n, unsigned base) {
    unsigned sum = 0;
    for (; n; n /= base) sum += n % base;
    return sum;
}

int main(void) {
    for (volatile unsigned n = 0xf5; ; n <<= 1) {
        unsigned index = (n & -n) * 0x077cb531u >> 27;
        printf("%d %d %u\n", BY_SEQUENCE[index], NEARLY_SO[index], digits(n, n & 0x1100 ? 10 : 7));
        if (!n) return 0;
    }
}
