/* The commonest functions of floats. They work in doubles to about 40 bits, so nearly every result is the
 * correctly rounded one. Whatever may overflow or set errno is left to the functions of doubles. */
#include "tables.h"
#include <float.h>

/* e to a power within this bound is a normal float. */
#define MAX_POWER 87

static inline double short_exp(double x) {
    double shifted = x * (STEPS * M_LOG2E) + 0x1.8p52, r = x - (shifted - 0x1.8p52) * (M_LN2 / STEPS), z = r * r;
    int steps = bits_of(shifted);
    double power = from_bits(bits_of(__powers_of_two[steps & (STEPS - 1)].high) + (long long)(steps >> 7) * (1LL << 52));
    return power + power * (r + z * ((1.0 / 2 + r * (1.0 / 6)) + z * (1.0 / 24)));
}

/* Of a positive, finite float. */
static inline double short_log(double x) {
    long long distance = bits_of(x) - bits_of(FIRST_ANCHORED), exponent = distance >> 52;
    const struct anchor *anchor = &__anchors[(int)(distance >> 45) & (STEPS - 1)];
    /* The factors have so few bits that this is exact. */
    double r = from_bits(bits_of(x) - exponent * (1LL << 52)) * anchor->inverse - 1, z = r * r;
    double tail = (-1.0 / 2 + r * (1.0 / 3)) + z * ((-1.0 / 4 + r * (1.0 / 5)) + z * (-1.0 / 6));
    return ((int)exponent * M_LN2 + (anchor->log.high + anchor->log.low)) + (r + z * tail);
}

/* Of x plus `shift` quarter turns. The first part of pi / 64 has 31 bits, so its product is exact. */
static inline double short_sine(double x, int shift) {
    double shifted = x * (STEPS / 2 * M_1_PI) + 0x1.8p52, whole = shifted - 0x1.8p52;
    int step = (int)bits_of(shifted) + shift * (STEPS / 4);
    const Pair *s = &__sines[step & (STEPS - 1)], *c = &__sines[(step + STEPS / 4) & (STEPS - 1)];
    double r = (x - whole * 0x1.921fb544p-5) - whole * 0x1.0b4611a626331p-39, z = r * r;
    double cosine = 1 + z * (-1.0 / 2 + z * (1.0 / 24)), sine = r + r * z * (-1.0 / 6 + z * (1.0 / 120));
    return (s->high + s->low) * cosine + (c->high + c->low) * sine;
}

#define USUALLY(condition) __builtin_expect(condition, 1)

float expf(float x) { return USUALLY(fabs(x) < MAX_POWER) ? (float)short_exp(x) : narrowed(exp(x)); }
float logf(float x) { return USUALLY(x > 0 && x <= FLT_MAX) ? short_log(x) : log(x); }
float sinf(float x) { return USUALLY(fabs(x) < 0x1p17) ? x == 0 ? x : short_sine(x, 0) : sin(x); }
float cosf(float x) { return USUALLY(fabs(x) < 0x1p17) ? short_sine(x, 1) : cos(x); }

float powf(float x, float y) {
    if (y == 2) return pow(x, 2);
    if (!USUALLY(x > 0 && x <= FLT_MAX)) return narrowed(pow(x, y));
    double power = y * short_log(x);
    if (!USUALLY(fabs(power) < MAX_POWER)) return narrowed(pow(x, y));
    double result = short_exp(power);
    /* A power may lie just half-way between two floats, and must then be exact. A float has 29 bits fewer. */
    int is_near_tie = (unsigned)((int)bits_of(result) - (1 << 28) + (1 << 13)) % (1 << 29) < 1 << 14;
    return USUALLY(!is_near_tie) ? result : pow(x, y);
}
