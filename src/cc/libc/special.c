/* The error and gamma functions. */
#include "pair.h"

#define TWO_OVER_ROOT_PI ((Pair){0x1.20dd750429b6dp0, 0x1.1ae3a914fed8p-56})
#define LOG_ROOT_TWO_PI ((Pair){0x1.d67f1c864beb5p-1, -0x1.65b5a1b7ff5dfp-55})

/* The Taylor series, for x below 3. Its terms cancel, which pairs can afford. */
static Pair erf_series(double x) {
    Pair square = minus(exact_product(x, x)), term = single(x), sum = term;
    for (int n = 1; fabs(term.high) > 0x1p-80 * fabs(x); n++) {
        term = over(times(term, square), single(n));
        sum = add(sum, over(term, single(2 * n + 1)));
    }
    return times(sum, TWO_OVER_ROOT_PI);
}

/* The continued fraction, for x from 3. */
static double erfc_fraction(double x) {
    if (x > 28) return 0;
    Pair fraction = single(x);
    for (int n = 60; n > 0; n--) fraction = add(single(x), over(single(n / 2.0), fraction));
    return __exp(add(minus(exact_product(x, x)), __log(over(TWO_OVER_ROOT_PI, add(fraction, fraction)))));
}

double erf(double x) {
    return x != x || x == 0 ? x : fabs(x) < 3 ? erf_series(x).high : copysign(1 - erfc_fraction(fabs(x)), x);
}

double erfc(double x) {
    if (fabs(x) < 3) return add(single(1), minus(erf_series(x))).high;
    return x != x ? x : x > 0 ? erfc_fraction(x) : 2 - erfc_fraction(-x);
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
