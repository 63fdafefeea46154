/* The math library. Functions that libraries may round differently are shown to 13 digits. */
#include <errno.h>
#include <float.h>
#include <math.h>
#include <stdio.h>

static void show(double value, int digits) { printf(isnan(value) ? " nan" : " %.*g", digits, value); }

int main(void) {
    static const double VALUES[] = {0, -0.0, 5e-324, 1e-9, 0.1, -0.5, 0.75, 1, -1, 1.5, 2, 2.5, -3, 3.25, 10, -27.5, 100, 709.5, 1e6, 1e22, DBL_MAX, INFINITY, -INFINITY, NAN};
    double (*const exact[])(double) = {sqrt, fabs, floor, ceil, trunc, round, rint, logb};
    double (*const close[])(double) = {exp, exp2, expm1, log, log2, log10, log1p, cbrt, sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, asinh, acosh, atanh, erf, erfc, tgamma, lgamma};
    enum { COUNT = sizeof VALUES / sizeof *VALUES };
    for (int i = 0; i < COUNT; i++) {
        double x = VALUES[i], whole;
        int exponent;
        for (size_t f = 0; f < sizeof exact / sizeof *exact; f++) show(exact[f](x), 17);
        for (size_t f = 0; f < sizeof close / sizeof *close; f++) show(close[f](x), 13);
        show(frexp(x, &exponent), 17), show(ldexp(x, -1070), 17), show(modf(x, &whole), 17), show(sqrtf(x), 9), show(fpclassify(x) == FP_NORMAL, 1);
        for (int j = 0; j < COUNT; j += 1 + i % 2) {
            double y = VALUES[j];
            printf("\n%g %g:", x, y);
            show(pow(x, y), 13), show(atan2(x, y), 13), show(hypot(x, y), 13), show(fmod(x, y), 17), show(remainder(x, y), 17), show(nextafter(x, y), 17), show(fma(x, y, -0.075), 17);
        }
        putchar('\n');
    }
    volatile double large = 1.7e308, small = 1e-200;
    errno = 0, show(hypot(large, large), 17), show(errno == ERANGE, 1);
    errno = 0, show(pow(small, 2 + small), 17), show(errno == ERANGE, 1);
    errno = 0, show(exp(small - 745.2), 17), show(errno == ERANGE, 1);
    errno = 0, show(atan2(small, large), 17), show(errno == ERANGE, 1);
    errno = 0, show(erfc(30 + small), 17), show(errno == ERANGE, 1);
    for (volatile int n = -200; n <= 200; n += 50) {
        errno = 0, show(expf(n), 5), show(errno == ERANGE, 1);
        errno = 0, show(powf(3, n), 5), show(errno == ERANGE, 1);
        errno = 0, show(sinhf(n), 5), show(errno == ERANGE, 1);
        errno = 0, show(ldexpf(1, n), 5), show(errno == ERANGE, 1);
        errno = 0, show(hypotf(3e38f, n * 1e36f), 5), show(errno == ERANGE, 1);
    }
    /* Each entry of each table is used. */
    for (int i = 0; i < 128; i++) {
        double x = i + 0.3;
        printf("%.9a %.9a %.9a\n", exp(x * 0.6931471805599453 / 128), log(1 + x / 128), sin(x * 3.141592653589793 / 64));
        printf("%.9a %.9a %.9a %.9a %.9a\n", erf(x / 17), erfc(x / 17), asin(x / 128), acos(x / 64 - 1), tan(x));
        printf("%.9a %.9a %.9a %.9a\n", expm1(x / 200 - 0.3), sinh(x / 50), cosh(x / 50), tanh(x / 50));
    }
    /* Those of floats are within one rounding of those of doubles. */
    for (int i = 0; i < 2000 + COUNT; i++) {
        float x = i < 2000 ? (i - 700) * (i % 3 ? 0.0751f : 1e-5f * i * i) : VALUES[i - 2000], y = i % 37 * 0.5f - 7;
        float results[] = {expf(x), logf(x), sinf(x), cosf(x), powf(x, y)};
        double wider[] = {exp(x), log(x), sin(x), cos(x), pow(x, y)};
        for (int f = 0; f < 5; f++) {
            float below = nextafterf(wider[f], -INFINITY), above = nextafterf(wider[f], INFINITY);
            if (isnan(wider[f]) ? !isnan(results[f]) : !(below <= results[f] && results[f] <= above)) printf("%d %a\n", f, x);
        }
    }
    printf("%a %a %a %a %a\n", sinf(-0.0f), logf(1), expf(0), powf(257, 3), powf(10, 10));
    for (int i = 0; i < COUNT; i++) show(fmax(VALUES[i], 1.25), 17), show(fmin(NAN, VALUES[i]), 17);
    /* The interpreter computes these roots the long way, and native code with one instruction. */
    unsigned long long state = 1, sum = 0;
    for (int i = 0; i < 30000; i++) {
        union { unsigned long long bits; double value; } x = {(state = state * 6364136223846793005 + 1442695040888963407) >> 2};
        if (i % 2) x.value = nextafter((double)(state >> 38) * (state >> 38), i % 4 == 1 ? 0 : INFINITY);
        x.value = sqrt(x.value);
        sum = sum * 31 + x.bits;
    }
    printf("%llx %.17g %.17g\n", sum, pow(10, 22), pow(3, 33));
    return 0;
}
