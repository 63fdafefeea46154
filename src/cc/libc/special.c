/* The error and gamma functions. */
#include "tables.h"

#define TWO_OVER_ROOT_PI ((Pair){0x1.20dd750429b6dp0, 0x1.1ae3a914fed8p-56})
#define LOG_ROOT_TWO_PI ((Pair){0x1.d67f1c864beb5p-1, -0x1.65b5a1b7ff5dfp-55})

/* erfc of x from 0 to 6, as its value at the nearest step of the table, and what it has fallen by since. */
static inline Pair erfc_at_step(double x, Pair *fall) {
    static const double INVERSES[] = {1.0 / 2, 1.0 / 3, 1.0 / 4,  1.0 / 5,  1.0 / 6,  1.0 / 7, 1.0 / 8,
                                      1.0 / 9, 1.0 / 10, 1.0 / 11, 1.0 / 12, 1.0 / 13, 1.0 / 14};
    double start = nearest(x, 1.0 / 16), rest = x - start, rest_high = first_half(rest);
    const struct error_step *step = &__error_steps[(int)(start * 16)];
    /* The slope changes by the factor exp(-2 * start * t - t * t). Each term of its series follows from the last two. */
    double for_last = -2 * start * rest, for_earlier = -2 * rest * rest, earlier = 1, last = for_last, tail = last / 2;
    for (int n = 0; n < 12; n++) {
        double term = for_last * INVERSES[n] * last + for_earlier * INVERSES[n] * earlier;
        tail += term * INVERSES[n + 1];
        earlier = last, last = term;
    }
    Pair slope = step->slope;
    fall->high = slope.high * rest_high;
    fall->low = (slope.high * (rest - rest_high) + slope.low * rest) + (slope.high + slope.low) * rest * tail;
    return step->erfc;
}

/* erf of x from 0 to 6, plus a whole number. With -1 the ones cancel exactly, so a tiny erfc keeps all its bits. */
static inline double erf_plus(double x, double term) {
    Pair fall, erfc = erfc_at_step(x, &fall), start = exact_sum(term + 1, -erfc.high);
    return add((Pair){start.high, start.low - erfc.low}, fall).high;
}

/* The continued fraction, for x from 6. */
static double erfc_fraction(double x) {
    if (x > 28) return isinf(x) ? 0 : out_of_range(0);
    Pair fraction = single(x);
    for (int n = 24; n > 0; n--) fraction = add(single(x), over(single(n / 2.0), fraction));
    return __exp(add(minus(exact_product(x, x)), __log(over(TWO_OVER_ROOT_PI, add(fraction, fraction)))));
}

double erf(double x) {
    /* Below this, the low parts of the pairs would underflow. */
    if (!(fabs(x) >= 0x1p-900)) return x * TWO_OVER_ROOT_PI.high;
    return copysign(fabs(x) < 6 ? erf_plus(fabs(x), 0) : 1, x);
}

double erfc(double x) {
    if (fabs(x) < 6) return x < 0 ? erf_plus(-x, 1) : -erf_plus(x, -1);
    return x != x ? x : x > 0 ? erfc_fraction(x) : 2;
}

/* The logarithm of the size of gamma(x). Stirling's series holds once x has been raised to 20. */
static Pair log_gamma(double x) {
    if (x < -200) {
        double sine = fabs(sin(M_PI * (x - rint(x))));
        return add(__log(over(PI, times(single(-x), single(sine)))), minus(log_gamma(-x)));
    }
    Pair z = single(x), sum = LOG_ROOT_TWO_PI;
    for (; z.high < 20; z = add(z, single(1))) sum = add(sum, minus(__log(z.high < 0 ? minus(z) : z)));
    double w = 1 / (z.high * z.high);
    double tail = w * (-1.0 / 360 +
                       w * (1.0 / 1260 + w * (-1.0 / 1680 + w * (1.0 / 1188 + w * (-691.0 / 360360 + w * 1.0 / 156)))));
    sum = add(sum, over(add(over(single(1), single(12)), single(tail)), z));
    return add(sum, add(times(add(z, single(-0.5)), __log(z)), minus(z)));
}

double lgamma(double x) {
    if (!isfinite(x) || x == 1 || x == 2) return isfinite(x) ? 0 : x * x;
    if (x <= 0 && floor(x) == x) return out_of_range(HUGE_VAL);
    return x > 0x1p900 ? x * (log(x) - 1) : log_gamma(x).high;
}

double tgamma(double x) {
    if (x != x || x == HUGE_VAL) return x;
    if (x <= 0 && floor(x) == x) return x == 0 ? out_of_range(1 / x) : fabs(outside_domain());
    double size = __exp(log_gamma(fmin(x, 200)));
    return x < 0 && fmod(floor(x), 2) != 0 ? -size : size;
}
