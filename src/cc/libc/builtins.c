/* GCC's builtins. A count of the zeroes in 0 is the width, where GCC leaves it open. */
#include "builtins.h"
#include "internal.h"
#include <limits.h>
#include <math.h>

int __builtin_popcount(unsigned x) {
    x -= x >> 1 & 0x55555555;
    x = (x & 0x33333333) + (x >> 2 & 0x33333333);
    return ((x + (x >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24;
}

/* A double holds any 32 bits exactly, and its exponent tells where the highest one is. */
int __builtin_clz(unsigned x) { return x ? 31 + 1023 - (int)(bits_of(x) >> 52) : 32; }
int __builtin_ctz(unsigned x) { return x ? 31 - __builtin_clz(x & -x) : 32; }
int __builtin_clrsb(int x) { return __builtin_clz(x ^ x >> 31) - 1; }
int __builtin_ffs(int x) { return x ? __builtin_ctz(x) + 1 : 0; }
int __builtin_parity(unsigned x) { return __builtin_popcount(x) & 1; }

int __builtin_popcountl(unsigned long x) { return __builtin_popcount(x); }
int __builtin_clzl(unsigned long x) { return __builtin_clz(x); }
int __builtin_ctzl(unsigned long x) { return __builtin_ctz(x); }
int __builtin_clrsbl(long x) { return __builtin_clrsb(x); }
int __builtin_ffsl(long x) { return __builtin_ffs(x); }
int __builtin_parityl(unsigned long x) { return __builtin_parity(x); }

int __builtin_popcountll(unsigned long long x) { return __builtin_popcount(x) + __builtin_popcount(x >> 32); }
int __builtin_clzll(unsigned long long x) { return x >> 32 ? __builtin_clz(x >> 32) : 32 + __builtin_clz(x); }
int __builtin_ctzll(unsigned long long x) { return (unsigned)x ? __builtin_ctz(x) : 32 + __builtin_ctz(x >> 32); }
int __builtin_clrsbll(long long x) { return __builtin_clzll(x ^ x >> 63) - 1; }
int __builtin_ffsll(long long x) { return x ? __builtin_ctzll(x) + 1 : 0; }
int __builtin_parityll(unsigned long long x) { return __builtin_parity(x ^ x >> 32); }

unsigned short __builtin_bswap16(unsigned short x) { return x << 8 | x >> 8; }
unsigned __builtin_bswap32(unsigned x) { return x << 24 | (x & 0xff00) << 8 | (x >> 8 & 0xff00) | x >> 24; }

unsigned long long __builtin_bswap64(unsigned long long x) {
    return (unsigned long long)__builtin_bswap32(x) << 32 | __builtin_bswap32(x >> 32);
}

int __builtin_isnan(double x) { return isnan(x); }
int __builtin_isnanf(float x) { return isnan(x); }
int __builtin_isnanl(long double x) { return isnan(x); }
int __builtin_isinf(double x) { return isinf(x) != 0; }
int __builtin_isinff(float x) { return isinf(x) != 0; }
int __builtin_isinfl(long double x) { return isinf(x) != 0; }
int __builtin_isinf_sign(double x) { return isinf(x); }
int __builtin_signbit(double x) { return signbit(x); }
int __builtin_signbitf(float x) { return signbit(x); }
int __builtin_signbitl(long double x) { return signbit(x); }
int __builtin_isfinite(double x) { return isfinite(x); }
int __builtin_isunordered(double x, double y) { return isunordered(x, y); }
int __builtin_islessgreater(double x, double y) { return islessgreater(x, y); }

double __builtin_powi(double x, int power) {
    double result = 1;
    for (unsigned rest = power < 0 ? -(unsigned)power : (unsigned)power; rest; rest >>= 1, x *= x)
        if (rest & 1) result *= x;
    return power < 0 ? 1 / result : result;
}

float __builtin_powif(float x, int power) { return __builtin_powi(x, power); }

/* Each faults, so that the backtrace shows where it was reached. */
void __builtin_trap(void) { *(volatile char *)NULL = 0; }
void __builtin_unreachable(void) { *(volatile char *)NULL = 0; }

/* What the overflow checks need to know of an exact result, whose low 64 bits they have. Each operand is
 * given by its bits, and whether it is negative. */
enum sign { UNSIGNED, NEGATIVE, TOO_LARGE };

static enum sign sign_of(int high, long long low) {
    return high == 0 ? UNSIGNED : high == -1 && low < 0 ? NEGATIVE : TOO_LARGE;
}

enum sign __sign_of_sum(unsigned long long a, int is_a_negative, unsigned long long b, int is_b_negative) {
    return sign_of((a + b < a) - is_a_negative - is_b_negative, a + b);
}

enum sign __sign_of_difference(unsigned long long a, int is_a_negative, unsigned long long b, int is_b_negative) {
    return sign_of(is_b_negative - is_a_negative - (a < b), a - b);
}

enum sign __sign_of_product(unsigned long long a, int is_a_negative, unsigned long long b, int is_b_negative) {
    if (is_a_negative) a = -a;
    if (is_b_negative) b = -b;
    if (a == 0 || b == 0) return UNSIGNED;
    if ((a | b) >> 32 && a > ULLONG_MAX / b) return TOO_LARGE;
    if (is_a_negative == is_b_negative) return UNSIGNED;
    return a * b <= 1ULL << 63 ? NEGATIVE : TOO_LARGE;
}
