/* Loops that fill one vector or a few, and sums that are wider than their parts. */
#include <stdio.h>
#include <stdlib.h>

#define SUM(name, Total, Element, count, part)                                                                         \
    __attribute__((noinline)) static Total name(const Element *a, const Element *b) {                                  \
        Total total = 3;                                                                                               \
        for (int i = 0; i < count; i++) total += part;                                                                 \
        return total;                                                                                                  \
    }

SUM(distance, int, unsigned char, 16, abs(a[i] - b[i]))
SUM(odd_distance, short, unsigned char, 29, abs(a[i] - b[i]))
SUM(long_distance, long long, unsigned char, 200, abs(a[i] - 77))
SUM(signed_distance, int, signed char, 32, abs(a[i] - b[i]))
SUM(bytes, long long, signed char, 48, a[i])
SUM(shorts, int, short, 15, a[i])
SUM(unsigned_shorts, long long, unsigned short, 24, a[i])
SUM(words, long long, unsigned, 40, a[i] ^ b[i])

int main(void) {
    unsigned char *area = malloc(1024);
    unsigned state = 1;
    for (int round = 0; round < 12; round++) {
        for (int i = 0; i < 1024; i++) {
            state = state * 1664525 + 1013904223;
            area[i] = round < 2 ? -((i < 512) == round) : round == 2 ? 128 : state >> 24;
        }
        void *a = area + 4 * round, *b = area + 512;
        printf("%d %d %lld %d ", distance(a, b), odd_distance(a, b), long_distance(a, b), signed_distance(a, b));
        printf("%lld %d %lld %lld\n", bytes(a, b), shorts(a, b), unsigned_shorts(a, b), words(a, b));
    }
}
