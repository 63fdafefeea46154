/* Circular functions and their inverses, from Taylor series on reduced arguments. */
#include "tables.h"

#define SIXTH ((Pair){0x1.5555555555555p-3, 0x1.5555555555555p-57})
/* pi / 64. The first has 31 bits. */
#define STEP_HIGH 0x1.921fb544p-5
#define STEP_LOW 0x1.0b4611a626331p-39

/* The fraction of 2 / pi, 24 bits at a time. */
static const int TWO_OVER_PI[] = {
    0xa2f983, 0x6e4e44, 0x1529fc, 0x2757d1, 0xf534dd, 0xc0db62, 0x95993c, 0x439041, 0xfe5163, 0xabdebb, 0xc561b7,
    0x246e3a, 0x424dd2, 0xe00649, 0x2eea09, 0xd1921c, 0xfe1deb, 0x1cb129, 0xa73ee8, 0x8235f5, 0x2ebb44, 0x84e99c,
    0x7026b4, 0x5f7e41, 0x3991d6, 0x398353, 0x39f49c, 0x845f8b, 0xbdf928, 0x3b1ff8, 0x97ffde, 0x5980f,  0xef2f11,
    0x8b5a0a, 0x6d1f6d, 0x367ecf, 0x27cb09, 0xb74f46, 0x3f669e, 0x5fea2d, 0x7527ba, 0xc7ebe5, 0xf17b3d, 0x739f7,
    0x8a5292, 0xea6bfb, 0x5fb11f, 0x8d5d08, 0x560330, 0x46fc7b, 0x6babf0, 0xcfbc20};

/* Multiplies by 2 / pi, leaving out the digits that only add whole turns. */
static int reduce_large(double x, Pair *rest) {
    enum { DIGITS = 10, BASE = 1 << 24 };
    int exponent, sign = x < 0 ? -1 : 1;
    double fraction = frexp(fabs(x), &exponent);
    /* x is four digits, the last of which counts BASE to the power `scale`. */
    int scale = (exponent - 53 + 48) / 24 - 2;
    double whole = fraction * power_of_two(exponent - 24 * scale);
    long long product[DIGITS] = {0};
    for (int i = 0; i < 4; i++, whole = trunc(whole / BASE)) {
        long long digit = fmod(whole, BASE);
        /* `product[place]` counts BASE to the power `-place`. */
        for (int place = 0; place < DIGITS; place++) {
            unsigned index = scale + i + place - 1;
            if (index < sizeof TWO_OVER_PI / sizeof *TWO_OVER_PI) product[place] += digit * TWO_OVER_PI[index];
        }
    }
    for (int place = DIGITS - 1; place > 0; place--) {
        long long carry = (product[place] + BASE / 2) >> 24;
        product[place] -= carry * BASE, product[place - 1] += carry;
    }
    Pair turns = single(0);
    for (int place = DIGITS - 1; place > 0; place--)
        turns = add(single(sign * product[place] * power_of_two(-24 * place)), turns);
    *rest = times(turns, HALF_PI);
    return sign * (int)(product[0] & 3);
}

/* Takes whole quarter turns from x, and gives their number. The first three parts of pi / 2 have
 * 33 bits each, so their products are exact. */
static int reduce(double x, Pair *rest) {
    if (fabs(x) >= 0x1p20) return reduce_large(x, rest);
    double turns = nearest(x * M_2_PI, 1);
    *rest = add(exact_sum(x - turns * 0x1.921fb544p0, -turns * 0x1.0b4611a6p-34),
                (Pair){-turns * 0x1.3198a2ep-69, -turns * 0x1.b839a252049c1p-104});
    return turns;
}

/* The sine of a small angle plus some quarter turns. */
static Pair sine(Pair r, int quarters) {
    Pair square = times(r, r), result;
    double z = square.high, w = z * z;
    if (quarters & 1) {
        double tail = (1.0 / 24 + w * (1.0 / 40320 + w * (1.0 / 479001600 + w * 1.0 / 20922789888000))) +
                      z * (-1.0 / 720 + w * (-1.0 / 3628800 + w * (-1.0 / 87178291200 + w * -1.0 / 6402373705728000)));
        result = add(quick_sum(1, -0.5 * z), single((w + 2 * z * square.low) * tail - 0.5 * square.low));
    } else {
        double tail =
            (1.0 / 120 + w * (1.0 / 362880 + w * (1.0 / 6227020800 + w * 1.0 / 355687428096000))) +
            z * (-1.0 / 5040 + w * (-1.0 / 39916800 + w * (-1.0 / 1307674368000 + w * -1.0 / 121645100408832000)));
        result = add(r, times(times(r, square), add(minus(SIXTH), single(z * tail))));
    }
    return quarters & 2 ? minus(result) : result;
}

static double of_non_finite(double x) { return x != x ? x : outside_domain(); }

__attribute__((noinline)) static double careful_sine(double x, int shift) {
    if (!isfinite(x)) return of_non_finite(x);
    Pair rest;
    int quarters = reduce(x, &rest);
    return sine(rest, quarters + shift).high;
}

/* Of x plus `shift` quarter turns, for x below 2^17. It has about 61 bits, unless it is near to a zero. */
__attribute__((always_inline)) static inline Pair quick_sine(double x, int shift) {
    double shifted = x * (STEPS / 2 * M_1_PI) + 0x1.8p52, whole = shifted - 0x1.8p52;
    int step = (int)bits_of(shifted) + shift * (STEPS / 4);
    Pair s = __sines[step & (STEPS - 1)], c = __sines[(step + STEPS / 4) & (STEPS - 1)];
    /* `high` has 26 bits, so its products are exact, as are those of STEP_HIGH. */
    double rest = x - whole * STEP_HIGH, high = nearest(rest, 0x1p-31);
    double low = (rest - high) - whole * STEP_LOW, r = high + low, z = r * r, w = z * z;
    double cosine_tail = z * ((-1.0 / 2 + z * (1.0 / 24)) + w * (-1.0 / 720 + z * (1.0 / 40320)));
    double sine_tail = r * z * ((-1.0 / 6 + z * (1.0 / 120)) + w * (-1.0 / 5040 + z * (1.0 / 362880)));
    Pair sum = quick_sum(s.high, c.high * high);
    sum.low += (s.low + c.low * r + c.high * low) + (c.high + c.low) * sine_tail;
    sum.low += (s.high + s.low) * cosine_tail;
    return sum;
}

/* Whether the two parts of pi / 64 were not enough for a sine of x. */
static inline int is_near_zero(Pair sine, double x) { return fabs(sine.high) < fabs(x) * 0x1p-17; }

static double shifted_sine(double x, int shift) {
    if (!(fabs(x) < 0x1p17)) return careful_sine(x, shift);
    Pair sine = quick_sine(x, shift);
    return is_near_zero(sine, x) ? careful_sine(x, shift) : rounded(sine);
}

double sin(double x) { return fabs(x) < 0x1p-30 ? x : shifted_sine(x, 0); }
double cos(double x) { return shifted_sine(x, 1); }

__attribute__((noinline)) static double careful_tangent(double x) {
    if (!isfinite(x)) return of_non_finite(x);
    Pair rest;
    int quarters = reduce(x, &rest);
    return fabs(x) < 0x1p-30 ? x : over(sine(rest, quarters), sine(rest, quarters + 1)).high;
}

double tan(double x) {
    if (!(fabs(x) < 0x1p17 && fabs(x) >= 0x1p-30)) return careful_tangent(x);
    Pair s = quick_sine(x, 0), c = quick_sine(x, 1);
    if (is_near_zero(s, x) || is_near_zero(c, x)) return careful_tangent(x);
    return rounded(quick_over(quick_sum(s.high, s.low), quick_sum(c.high, c.low)));
}

/* atan(k / 8). */
static const Pair EIGHTHS[] = {{0, 0},
                               {0x1.fd5ba9aac2f6ep-4, -0x1.cd37686760c17p-59},
                               {0x1.f5b75f92c80ddp-3, 0x1.8ab6e3cf7afbdp-57},
                               {0x1.6f61941e4def1p-2, -0x1.c63aae6f6e918p-56},
                               {0x1.dac670561bb4fp-2, 0x1.a2b7f222f65e2p-56},
                               {0x1.1e00babdefeb4p-1, -0x1.928df287a668fp-58},
                               {0x1.4978fa3269ee1p-1, 0x1.2419a87f2a458p-56},
                               {0x1.700a7c5784634p-1, -0x1.8c34d25aadef6p-56},
                               {0x1.921fb54442d18p-1, 0x1.1a62633145c07p-55}};

/* The angle of a point that lies between the x axis and the diagonal. It is turned back by the nearest angle of
 * the table, whose slope has so few bits that its products with the halves are exact. */
static inline Pair flat_angle(Pair y, Pair x) {
    int k = y.high / x.high * 8 + 0.5;
    double slope = k * 0.125, x_high = first_half(x.high), y_high = first_half(y.high);
    Pair rise = {y.high - slope * x_high, y.low - slope * (x.high - x_high) - slope * x.low};
    double run = x.high + slope * y.high, run_high = first_half(run), inverse = 1 / run;
    double run_low = (x.high - run_high + slope * y_high) + slope * (y.high - y_high) + (x.low + slope * y.low);
    double high = first_half((rise.high + rise.low) * inverse);
    double low = (rise.high - high * run_high + rise.low - high * run_low) * inverse;
    double t = high + low, z = t * t, w = z * z;
    double tail = (-1.0 / 3 + w * (-1.0 / 7 + w * (-1.0 / 11 + w * (-1.0 / 15)))) +
                  z * (1.0 / 5 + w * (1.0 / 9 + w * (1.0 / 13)));
    Pair sum = quick_sum(EIGHTHS[k].high, high);
    return quick_sum(sum.high, (sum.low + EIGHTHS[k].low + low) + t * z * tail);
}

/* The angle of a point of moderate size in the upper half plane, other than the origin. */
static inline Pair angle(Pair y, Pair x) {
    int is_left = x.high < 0;
    int is_steep = y.high > fabs(x.high);
    if (is_left) x = minus(x);
    Pair flat = flat_angle(is_steep ? x : y, is_steep ? y : x);
    if (is_steep) return add(HALF_PI, is_left ? flat : minus(flat));
    return is_left ? add(PI, minus(flat)) : flat;
}

__attribute__((noinline)) static double any_angle(double y, double x) {
    if (isunordered(x, y)) return x + y;
    double height = fabs(y), larger = fmax(height, fabs(x));
    if (isinf(larger)) height = isinf(y) != 0, x = copysign(isinf(x) != 0, x), larger = 1;
    if (height == 0) return copysign(signbit(x) ? M_PI : 0, y);
    if (x > 0 && height / x < 0x1p-60) return y / x == 0 ? out_of_range(y / x) : y / x;
    double scale = larger > 0x1p400 ? 0x1p-600 : larger < 0x1p-400 ? 0x1p600 : 1;
    return copysign(angle(single(height * scale), single(x * scale)).high, y);
}

static int is_moderate(double x) { return fabs(x) > 0x1p-200 && fabs(x) < 0x1p200; }

double atan2(double y, double x) {
    if (!is_moderate(x) || !is_moderate(y)) return any_angle(y, x);
    return copysign(angle(single(fabs(y)), single(x)).high, y);
}

double atan(double x) { return atan2(x, 1); }

/* sqrt(1 - x * x). */
static Pair other_side(double x) { return root(times(exact_sum(1, x), exact_sum(1, -x))); }

/* Nearer to 1, the other side would lose too many bits. */
#define LAST_QUICK_SINE (1 - 0x1p-12)

/* Gives what asin(x) exceeds `*steps` times pi / 64 by, for x from 0 to LAST_QUICK_SINE. The point is turned back by
 * that many steps. All high parts are multiples of 2^-26, so that their products are exact. */
static inline Pair angle_past_step(double x, int *steps) {
    double x_high = nearest(x, 0x1p-26), x_low = x - x_high;
    Pair square = {1 - x_high * x_high, -x_low * (x + x_high)};
    double y = sqrt(rounded(square)), y_high = nearest(y, 0x1p-26);
    double y_low = (square.high - y_high * y_high + square.low) / (y + y_high);
    /* This guess, from the distance to the diagonal, is off by less than 0.57 steps. So it is from 0 to 32. */
    double off = x - y;
    *steps = 16.5 + off * (14.3 + 1.7 * off * off);
    Pair s = __sines[*steps], c = __sines[*steps + STEPS / 4];
    double high = x_high * c.high - y_high * s.high, low = (x_low * c.high + x * c.low) - (y_low * s.high + y * s.low);
    double t = high + low, z = t * t;
    double tail = (1.0 / 6 + z * (3.0 / 40)) + z * z * ((5.0 / 112 + z * (35.0 / 1152)) + z * z * (63.0 / 2816));
    Pair sum = exact_sum(high, low);
    return (Pair){sum.high, sum.low + t * z * tail};
}

static inline double plus_steps(Pair angle, int steps) {
    Pair sum = quick_sum(steps * STEP_HIGH, angle.high);
    return sum.high + (sum.low + angle.low + steps * STEP_LOW);
}

double asin(double x) {
    if (fabs(x) <= LAST_QUICK_SINE) {
        int steps;
        Pair rest = angle_past_step(fabs(x), &steps);
        return copysign(plus_steps(rest, steps), x);
    }
    return fabs(x) <= 1 ? copysign(angle(single(fabs(x)), other_side(x)).high, x) : fabs(of_non_finite(x));
}

double acos(double x) {
    if (fabs(x) <= LAST_QUICK_SINE) {
        int steps;
        Pair rest = angle_past_step(fabs(x), &steps);
        double sign = copysign(1, x);
        return plus_steps((Pair){-sign * rest.high, -sign * rest.low}, STEPS / 4 - (int)sign * steps);
    }
    return fabs(x) <= 1 ? angle(other_side(x), single(x)).high : fabs(of_non_finite(x));
}
