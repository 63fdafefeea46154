/* Text to floats, correctly rounded. */
#include "internal.h"
#include <ctype.h>
#include <errno.h>
#include <float.h>
#include <math.h>
#include <stdlib.h>

/* The bits in a float's mantissa, and the exponent of the least float. */
struct format {
    int precision, least;
};

static int skip_word(const char **at, const char *word) {
    const char *text = *at;
    for (; *word; text++, word++)
        if ((*text | 32) != *word) return 0;
    *at = text;
    return 1;
}

/* Reads a letter and a signed number, if both are there. */
static int exponent_after(const char **at, char letter) {
    const char *text = *at;
    if ((*text++ | 32) != letter) return 0;
    int sign = *text == '-' ? -1 : 1, value = 0;
    text += *text == '-' || *text == '+';
    for (; isdigit(*text); *at = ++text) value = value < 100000000 ? value * 10 + *text - '0' : value;
    return sign * value;
}

/* Rounds `mantissa` times two to the `exponent`. The mantissa's lowest bit may be a sticky one. */
static double assemble(long long mantissa, int exponent, struct format format) {
    if (!mantissa) return 0;
    for (; mantissa < 1LL << 61; exponent--) mantissa <<= 1;
    int excess = 62 - format.precision;
    if (exponent + excess < format.least) excess = format.least - exponent;
    if (excess > 62) return errno = ERANGE, 0;
    long long kept = mantissa >> excess, rest = mantissa - (kept << excess);
    kept += rest + (kept & 1) > 1LL << (excess - 1);
    if (rest && kept < 1LL << (format.precision - 1)) errno = ERANGE;
    return scalbn(kept, exponent + excess);
}

static double hexadecimal(const char **at, struct format format) {
    long long mantissa = 0;
    int exponent = 0, in_fraction = 0;
    for (; isxdigit(**at) || (**at == '.' && !in_fraction); ++*at)
        if (**at == '.')
            in_fraction = 1;
        else if (mantissa >> 58)
            mantissa |= **at != '0', exponent += 4 - 4 * in_fraction;
        else
            mantissa = mantissa * 16 + digit_value(**at), exponent -= 4 * in_fraction;
    return assemble(mantissa, exponent + exponent_after(at, 'p'), format);
}

static long long leading_digits(const struct decimal *number, int count) {
    long long value = 0;
    for (int i = 0; i < count; i++) value = value * 10 + (i < number->count ? number->digits[i] : 0);
    return value;
}

static double decimal(const char **at, struct format format) {
    struct decimal number;
    int in_fraction = number.count = number.point = number.sticky = 0;
    for (; isdigit(**at) || (**at == '.' && !in_fraction); ++*at)
        if (**at == '.') {
            in_fraction = 1;
        } else if (**at == '0' && !number.count) {
            number.point -= in_fraction;
        } else {
            if (number.count < 800)
                number.digits[number.count++] = **at - '0';
            else
                number.sticky |= **at != '0';
            number.point += !in_fraction;
        }
    number.point += exponent_after(at, 'e');
    if (!number.count) return 0;
    if (abs(number.point) > 400) return errno = ERANGE, number.point > 0 ? HUGE_VAL : 0;

    /* With few digits and a small power of ten, both are exact, and one operation rounds once. */
    int power = number.point - number.count;
    if (format.precision == DBL_MANT_DIG && number.count <= 15 && abs(power) <= 22) {
        double digits = leading_digits(&number, number.count), scale = 1;
        for (int i = abs(power); i > 0; i--) scale *= 10;
        return power < 0 ? digits / scale : digits * scale;
    }

    /* Scales by powers of two until there are 18 digits, 57 bits or more, before the point. */
    int exponent = 0;
    while (number.point != 18) {
        int bits = 3 * (18 - number.point);
        __decimal_shift(&number, bits);
        exponent -= bits;
    }
    return assemble(leading_digits(&number, 18) * 2 + (number.count > 18 || number.sticky), exponent - 1, format);
}

static double parse(const char *text, char **end, struct format format) {
    const char *at = text;
    while (isspace(*at)) at++;
    int negative = *at == '-';
    at += *at == '-' || *at == '+';
    double value = 0;
    if (skip_word(&at, "inf")) {
        skip_word(&at, "inity");
        value = HUGE_VAL;
    } else if (skip_word(&at, "nan")) {
        const char *close = at + (*at == '(');
        while (isalnum(*close) || *close == '_') close++;
        if (*at == '(' && *close == ')') at = close + 1;
        value = NAN;
    } else if (at[0] == '0' && (at[1] | 32) == 'x' && isxdigit(at[2 + (at[2] == '.')])) {
        at += 2;
        value = hexadecimal(&at, format);
    } else if (isdigit(at[*at == '.'])) {
        value = decimal(&at, format);
    } else {
        at = text, negative = 0;
    }
    if (end) *end = (char *)at;
    return negative ? -value : value;
}

double strtod(const char *text, char **end) { return parse(text, end, (struct format){DBL_MANT_DIG, -1074}); }
long double strtold(const char *text, char **end) { return strtod(text, end); }
double atof(const char *text) { return strtod(text, NULL); }

float strtof(const char *text, char **end) {
    double value = parse(text, end, (struct format){FLT_MANT_DIG, -149});
    if (isfinite(value) && fabs(value) > FLT_MAX) errno = ERANGE;
    return value;
}
