/* Quotients and remainders, at the ends of their ranges. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>

#define OF_LONG(divisor) sum = sum * 31 + n / (divisor) + n % (divisor)

__attribute__((noinline)) static uint64_t by_constants(uint64_t n) {
    uint64_t sum = 0;
    OF_LONG(14), OF_LONG(100), OF_LONG(1000), OF_LONG(1000000000), OF_LONG(7ull << 40), OF_LONG(0x7ffffffffffffffe);
    return sum + (uint32_t)(sum * n + 1) + (sum * n + 1 >> 32);
}

__attribute__((noinline)) static void both(int a, int b) {
    int rest = a % b;
    printf("%d %d ", rest, a / b);
    unsigned whole = (unsigned)a / b;
    printf("%u %u\n", whole, (unsigned)a % b);
}

__attribute__((noinline)) static void floats(double x, double y) {
    printf("%a %a %a %a %a\n", x / 0x1p60, x / -0x1p-1022, (float)x / 8, x < y ? x : y, x > y ? x : y);
}

int main(void) {
    for (uint64_t n = -1; n; n = n / 7 * 3)
        for (uint64_t near = n / 1000000000 * 1000000000 - 1, i = 0; i < 2; i++)
            printf("%llx %llx %.17g\n", (long long)by_constants(n - i), (long long)by_constants(near + i), (double)(n >> 1));
    static const int INTS[] = {INT32_MIN + 1, -7, -1, 1, 3, INT32_MAX};
    for (int i = 0; i < 36; i++) both(INTS[i / 6], INTS[i % 6]);
    static const double DOUBLES[] = {0, -0.0, 0x1.8000000000001p-1000, -3, INFINITY, NAN};
    for (int i = 0; i < 30; i++) floats(DOUBLES[i / 6], DOUBLES[i % 6]);
    return 0;
}
