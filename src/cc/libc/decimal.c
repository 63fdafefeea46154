/* Exact arithmetic on long decimal numbers, for converting floats in both directions. */
#include "internal.h"
#include <string.h>

/* Keeps a digit times two to this power, plus a carry, within a long long. */
enum { STEP = 56, STEP_DIGITS = 17 };
enum { ROOM = sizeof((struct decimal *)0)->digits - STEP_DIGITS };

static void trim(struct decimal *number) {
    for (; number->count > ROOM; number->count--) number->sticky |= number->digits[number->count - 1];
    while (number->count && !number->digits[number->count - 1]) number->count--;
}

static void multiply(struct decimal *number, int bits) {
    int out = number->count + STEP_DIGITS, end = out;
    long long carry = 0;
    for (int in = number->count; in > 0 || carry; carry /= 10) {
        if (in > 0) carry += (long long)number->digits[--in] << bits;
        number->digits[--out] = carry % 10;
    }
    memmove(number->digits, number->digits + out, end - out);
    number->point += end - out - number->count;
    number->count = end - out;
}

static void divide(struct decimal *number, int bits) {
    long long rest = 0;
    int out = 0;
    for (int in = 0; in < number->count || rest; in++) {
        rest = rest * 10 + (in < number->count ? number->digits[in] : 0);
        if (out == ROOM) {
            number->sticky = 1;
            break;
        }
        if (out || rest >> bits)
            number->digits[out++] = rest >> bits;
        else
            number->point--;
        rest &= (1LL << bits) - 1;
    }
    number->count = out;
}

/* Multiplies by two to the power `bits`. */
void __decimal_shift(struct decimal *number, int bits) {
    for (trim(number); bits; trim(number)) {
        int step = bits > STEP ? STEP : bits < -STEP ? -STEP : bits;
        if (step > 0)
            multiply(number, step);
        else
            divide(number, -step);
        bits -= step;
    }
}

/* Keeps `count` digits, rounding to nearest, and ties to even. */
void __decimal_round(struct decimal *number, int count) {
    if (count >= number->count) return;
    int first = count < 0 ? 0 : number->digits[count];
    int is_beyond_half = count + 1 < number->count || number->sticky;
    int goes_up = first > 5 || (first == 5 && (is_beyond_half || (count > 0 && number->digits[count - 1] & 1)));
    number->count = count < 0 ? 0 : count;
    if (goes_up) {
        while (number->count && number->digits[number->count - 1] == 9) number->count--;
        if (number->count)
            number->digits[number->count - 1]++;
        else
            number->digits[number->count++] = 1, number->point++;
    }
    trim(number);
}
