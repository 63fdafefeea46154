/* Numbers of about 106 bits, as the sum of two doubles. The math functions work in these where it
 * matters, so that nearly every result is the correctly rounded one. */
#include "internal.h"
#include <errno.h>
#include <math.h>

typedef struct {
    double high, low;
} Pair;

static inline Pair single(double value) { return (Pair){value, 0}; }
static inline Pair minus(Pair a) { return (Pair){-a.high, -a.low}; }

/* Exact, if `a` is at least as large as `b`, or zero. */
static inline Pair quick_sum(double a, double b) {
    double high = a + b;
    return (Pair){high, b - (high - a)};
}

static inline Pair exact_sum(double a, double b) {
    double high = a + b, b_part = high - a;
    return (Pair){high, (a - (high - b_part)) + (b - b_part)};
}

/* Each factor is split into halves whose products are exact. */
static inline Pair exact_product(double a, double b) {
    double a_big = a * 0x1.0000002p27, a_high = a_big - (a_big - a), a_low = a - a_high;
    double b_big = b * 0x1.0000002p27, b_high = b_big - (b_big - b), b_low = b - b_high, high = a * b;
    return (Pair){high, ((a_high * b_high - high) + a_high * b_low + a_low * b_high) + a_low * b_low};
}

/* The nearest multiple of a power of two, which must be more than 2^-51 times the value. */
static inline double nearest(double value, double unit) { return value + 0x1.8p52 * unit - 0x1.8p52 * unit; }

/* The first 26 bits. The product of two such halves is exact. */
static inline double first_half(double value) { return from_bits(bits_of(value) & -(1LL << 27)); }

static inline Pair add(Pair a, Pair b) {
    Pair sum = exact_sum(a.high, b.high);
    return quick_sum(sum.high, sum.low + a.low + b.low);
}

static inline Pair times(Pair a, Pair b) {
    Pair product = exact_product(a.high, b.high);
    return quick_sum(product.high, product.low + (a.high * b.low + a.low * b.high));
}

static inline Pair over(Pair a, Pair b) {
    double first = a.high / b.high;
    Pair back = exact_product(first, b.high);
    return quick_sum(first, (a.high - back.high - back.low + a.low - first * b.low) / b.high);
}

/* The same to about 75 bits, with one division. Its low part may be 2^-24 times its high one. */
static inline Pair quick_over(Pair a, Pair b) {
    double inverse = 1 / b.high, high = first_half(a.high * inverse), b_high = first_half(b.high);
    return (Pair){high, ((a.high - high * b_high) + (a.low - high * ((b.high - b_high) + b.low))) * inverse};
}

static inline double rounded(Pair a) { return a.high + a.low; }

static inline Pair root(Pair a) {
    double first = sqrt(a.high);
    Pair back = exact_product(first, first);
    return first == 0 ? single(0) : quick_sum(first, (a.high - back.high - back.low + a.low) / (2 * first));
}

/* Two to a power from -1022 to 1023. */
static inline double power_of_two(int exponent) { return from_bits((long long)(exponent + 1023) << 52); }

/* `printf` shows the sign of a NaN. With glibc on x86 it is set, but for the functions that take `fabs` of this. */
static inline double outside_domain(void) { return errno = EDOM, -NAN; }
static inline double out_of_range(double value) { return errno = ERANGE, value; }

/* What a function of floats gives, where that of doubles gives this. */
static inline float narrowed(double value) {
    float result = value;
    return (isinf(result) || result == 0) && result != value ? out_of_range(result) : result;
}

#define PI ((Pair){0x1.921fb54442d18p1, 0x1.1a62633145c07p-53})
#define HALF_PI ((Pair){0x1.921fb54442d18p0, 0x1.1a62633145c07p-54})

Pair __log(Pair);
/* e to this power is 1 plus the result, times two to the `*exponent`. */
Pair __exp_parts(Pair, int *exponent);
double __exp(Pair);
