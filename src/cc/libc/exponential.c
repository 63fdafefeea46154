/* Exponentials, logarithms, powers and hyperbolic functions, from Taylor series on reduced arguments. */
#include "tables.h"
#include <float.h>

/* The first has 40 bits, so that its product with an exponent is exact. */
#define LN2_HIGH 0x1.62e42fefa2p-1
#define LN2_LOW 0x1.9ef35793c7673p-41
#define LN2 ((Pair){0x1.62e42fefa39efp-1, 0x1.abc9e3b39803fp-56})
/* The high parts of these two have 26 bits. */
#define LOG2_E ((Pair){0x1.715476p0, 0x1.4ae0bf85ddf44p-26})
#define LOG10_E ((Pair){0x1.bcb7b1p-2, 0x1.49b9438ca9aaep-28})
/* log(2) / STEPS. The first has 35 bits. */
#define STEP_HIGH 0x1.62e42fefcp-8
#define STEP_LOW -0x1.c610ca86c3899p-44

Pair __exp_parts(Pair x, int *exponent) {
    double whole = nearest(x.high * M_LOG2E, 1);
    Pair r = exact_sum(x.high - whole * LN2_HIGH, x.low - whole * LN2_LOW), square = exact_product(r.high, r.high);
    double t = r.high, z = square.high;
    double tail =
        (1.0 / 6 + z * (1.0 / 120 +
                        z * (1.0 / 5040 + z * (1.0 / 362880 + z * (1.0 / 39916800 + z * (1.0 / 6227020800 +
                                                                                         z * 1.0 / 1307674368000)))))) +
        t * (1.0 / 24 +
             z * (1.0 / 720 + z * (1.0 / 40320 + z * (1.0 / 3628800 + z * (1.0 / 479001600 + z * 1.0 / 87178291200)))));
    Pair sum = quick_sum(t, 0.5 * z);
    *exponent = whole;
    return quick_sum(sum.high, sum.low + (0.5 * square.low + r.low * (1 + sum.high) + z * t * tail));
}

__attribute__((noinline)) static double extreme_exp(Pair x) {
    if (!isfinite(x.high)) return x.high < 0 ? 0 : x.high;
    if (fabs(x.high) > 1000) return out_of_range(x.high > 0 ? HUGE_VAL : 0);
    int exponent;
    double fraction = add(single(1), __exp_parts(x, &exponent)).high;
    double result = scalbn(fraction, exponent);
    return result == 0 ? out_of_range(0) : result;
}

/* To about 60 bits, for a power of at most 700. The result is to be multiplied by `*scale`. */
static inline Pair quick_exp_parts(Pair x, double *scale) {
    double shifted = x.high * (STEPS * M_LOG2E) + 0x1.8p52, whole = shifted - 0x1.8p52;
    int steps = bits_of(shifted);
    double r = (x.high - whole * STEP_HIGH) + (x.low - whole * STEP_LOW), z = r * r;
    double series = r + z * ((1.0 / 2 + r * (1.0 / 6)) + z * ((1.0 / 24 + r * (1.0 / 120)) + z * (1.0 / 720)));
    Pair power = __powers_of_two[steps & (STEPS - 1)];
    *scale = power_of_two(steps >> 7);
    return (Pair){power.high, power.low + power.high * series};
}

static inline double quick_exp(Pair x) {
    if (!(fabs(x.high) < 700)) return extreme_exp(x);
    double scale, fraction = rounded(quick_exp_parts(x, &scale));
    return fraction * scale;
}

double __exp(Pair x) { return quick_exp(x); }

/* To about 68 bits, for a normal number that is to count as divided by two to the power `shift`. The result's low
 * part may be as much as 2^-17 times its high one. */
static inline Pair log_parts(double x, int shift) {
    long long distance = bits_of(x) - bits_of(FIRST_ANCHORED), exponent = distance >> 52;
    const struct anchor *anchor = &__anchors[(int)(distance >> 45) & (STEPS - 1)];
    long long bits = bits_of(x) - (exponent << 52);
    double m = from_bits(bits), m_high = from_bits((bits + (1LL << 31)) & -(1LL << 32));
    /* Their sum is m * inverse - 1. The first has 24 bits, so both are exact, as are the two terms of `sum`. */
    double high = m_high * anchor->inverse - 1, low = (m - m_high) * anchor->inverse;
    double whole = (int)exponent - shift;
    Pair sum = quick_sum(whole * LN2_HIGH + anchor->log.high + high, low - 0.5 * high * high);
    double r = high + low, z = r * r;
    double tail = (1.0 / 3 - r * (1.0 / 4)) + z * (1.0 / 5 - r * (1.0 / 6)) +
                  z * z * ((1.0 / 7 - r * (1.0 / 8)) + z * (1.0 / 9));
    sum.low += (whole * LN2_LOW + anchor->log.low) - low * (high + 0.5 * low);
    sum.low += r * z * tail;
    return sum;
}

static inline Pair log_of_single(double x) {
    int is_small = x < DBL_MIN;
    Pair parts = log_parts(is_small ? x * 0x1p64 : x, is_small ? 64 : 0);
    return quick_sum(parts.high, parts.low);
}

Pair __log(Pair x) {
    /* The low part of a large number changes no bit that is kept, and `over` might overflow. */
    if (x.low == 0 || x.high > 0x1p100) return log_of_single(x.high);
    Pair rest = over(single(x.low), single(x.high));
    return add(log_of_single(x.high), quick_sum(rest.high, rest.low - 0.5 * rest.high * rest.high));
}

/* e to a power of at most 700, less 1. It has about 60 bits. */
static inline Pair exp_less_one(double x) {
    double shifted = x * (STEPS * M_LOG2E) + 0x1.8p52, whole = shifted - 0x1.8p52;
    int steps = bits_of(shifted);
    double high = x - whole * STEP_HIGH, low = -whole * STEP_LOW, r = high + low, z = r * r;
    double tail = z * ((1.0 / 2 + r * (1.0 / 6)) + z * ((1.0 / 24 + r * (1.0 / 120)) + z * (1.0 / 720)));
    double scale = power_of_two(steps >> 7);
    Pair power = __powers_of_two[steps & (STEPS - 1)];
    power = (Pair){power.high * scale, power.low * scale};
    /* This is (power - 1) + r + (power - 1) * r + power * tail. Where the first two cancel, the others are small. */
    Pair start = exact_sum(power.high, -1), sum = quick_sum(start.high, high);
    double rest = (start.low + power.low + low) + (start.high * r + power.low * r + power.high * tail);
    return quick_sum(sum.high, sum.low + rest);
}

double exp(double x) { return quick_exp(single(x)); }
double exp2(double x) { return fabs(x) < 2000 ? __exp(times(single(x), LN2)) : exp(x); }
double expm1(double x) { return fabs(x) < 0x1p-60 ? x : fabs(x) < 600 ? exp_less_one(x).high : x < 0 ? -1 : exp(x); }

static int is_positive(double x) { return x > 0 && x < HUGE_VAL; }
static double log_of_other(double x) { return x == 0 ? out_of_range(-HUGE_VAL) : x < 0 ? outside_domain() : x; }
double log(double x) { return is_positive(x) ? log_of_single(x).high : log_of_other(x); }

/* The factor's high part must have at most 26 bits. */
static inline double scaled_log(double x, Pair factor) {
    Pair log = log_of_single(x);
    double high = first_half(log.high);
    return high * factor.high + (((log.high - high) + log.low) * factor.high + log.high * factor.low);
}

double log2(double x) { return is_positive(x) ? scaled_log(x, LOG2_E) : log_of_other(x); }

double log10(double x) {
    if (x < 0) return fabs(outside_domain());
    return is_positive(x) ? scaled_log(x, LOG10_E) : log_of_other(x);
}

double log1p(double x) {
    return fabs(x) < 0x1p-60 ? x : is_positive(1 + x) ? __log(exact_sum(1, x)).high : log_of_other(1 + x);
}

__attribute__((noinline)) static double any_power(double x, double y) {
    if (y == 0 || x == 1) return 1;
    if (isunordered(x, y)) return x + y;
    double size = fabs(x);
    int is_whole = trunc(y) == y, is_negative = signbit(x) && is_whole && fabs(y) < 0x1p53 && (long long)y & 1;
    if (x < 0 && isfinite(x) && !is_whole) return outside_domain();
    if (size == 0 || isinf(size) || fabs(y) > 0x1p64) {
        size = size == 1 ? 1 : (size > 1) == (y > 0) ? HUGE_VAL : 0;
        if (size != 1 && isfinite(x) && isfinite(y) && (x != 0 || y < 0)) errno = ERANGE;
    } else {
        size = __exp(times(__log(single(size)), single(y)));
    }
    return is_negative ? -size : size;
}

double pow(double x, double y) {
    if (y == 2 && fabs(x) < 0x1p500 && fabs(x) > 0x1p-500) return x * x;
    if (!(x >= DBL_MIN && x < HUGE_VAL && fabs(y) < 0x1p64)) return any_power(x, y);
    Pair log = log_parts(x, 0);
    double log_high = first_half(log.high + log.low), log_low = (log.high - log_high) + log.low;
    double y_high = first_half(y);
    return quick_exp(quick_sum(y_high * log_high, (y - y_high) * log_high + y * log_low));
}

double cbrt(double x) { return is_positive(fabs(x)) ? copysign(__exp(over(__log(single(fabs(x))), single(3))), x) : x; }

double hypot(double x, double y) {
    if (isinf(x) || isinf(y)) return HUGE_VAL;
    double larger = fmax(fabs(x), fabs(y)), scale = larger > 0x1p400 ? 0x1p-600 : larger < 0x1p-400 ? 0x1p600 : 1;
    x *= scale, y *= scale;
    double length = root(add(exact_product(x, x), exact_product(y, y))).high / scale;
    return isinf(length) ? out_of_range(length) : length;
}

/* Half of e to a large power, which may be finite although the power is not. */
static double half_exp(double x) { return isfinite(x) ? __exp(add(single(x), minus(LN2))) : x; }

double sinh(double x) {
    if (!(fabs(x) < 40)) return copysign(half_exp(fabs(x)), x);
    Pair e = exp_less_one(fabs(x));
    return fabs(x) < 0x1p-30 ? x : copysign(add(e, quick_over(e, add(e, single(1)))).high / 2, x);
}

double cosh(double x) {
    if (!(fabs(x) < 40)) return half_exp(fabs(x));
    double scale;
    Pair parts = quick_exp_parts(single(fabs(x)), &scale), e = quick_sum(parts.high * scale, parts.low * scale);
    Pair inverse = quick_over(single(1), e), sum = quick_sum(e.high, inverse.high);
    return (sum.high + (sum.low + e.low + inverse.low)) / 2;
}

double tanh(double x) {
    if (!(fabs(x) >= 0x1p-30)) return x;
    Pair e = exp_less_one(2 * fmin(fabs(x), 40));
    return copysign(rounded(quick_over(e, add(e, single(2)))), x);
}

/* log(x + sqrt(x * x + term)), for x that is not negative. */
static double log_of_sum(double x, double term) {
    if (!(x < 0x1p40)) return isfinite(x) ? add(__log(single(x)), LN2).high : x;
    return __log(add(single(x), root(add(exact_product(x, x), single(term))))).high;
}

double asinh(double x) { return fabs(x) < 0x1p-30 ? x : copysign(log_of_sum(fabs(x), 1), x); }
double acosh(double x) { return x < 1 ? outside_domain() : log_of_sum(x, -1); }

double atanh(double x) {
    if (fabs(x) >= 1) return fabs(x) == 1 ? out_of_range(x * HUGE_VAL) : outside_domain();
    return fabs(x) >= 0x1p-30 ? __log(over(exact_sum(1, x), exact_sum(1, -x))).high / 2 : x;
}
