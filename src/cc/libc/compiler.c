/* What compiled code calls on its own. */
#include "blocks.h"
#include "internal.h"
#include <limits.h>
#include <setjmp.h>
#include <stdlib.h>

void __initialise_data(void);

/* `main` may call itself, and only the outermost call starts and ends the program. */
static int depth;

void __enter_main(void) {
    if (depth++ == 0) __initialise_data();
}

int __leave_main(int status) {
    if (--depth == 0) exit(status);
    return status;
}

void __long_jump(jmp_buf, int);

/* With this around it, the translator sees that no call of it returns. */
void longjmp(jmp_buf buffer, int value) {
    __long_jump(buffer, value);
    __builtin_ckpm_halt(0);
}

/* An operator's left operand is pushed first, which makes it the last parameter. */
long long __unsigned_shr(int count, long long value) { return value >> count & ~(LLONG_MIN >> count << 1); }

unsigned long long __unsigned_div(unsigned long long b, unsigned long long a) {
    if ((long long)b < 0) return a >= b;
    /* Halving makes the dividend positive, and costs at most one in the quotient. */
    unsigned long long quotient = (long long)(a >> 1) / (long long)b << 1;
    return quotient + (a - quotient * b >= b);
}

unsigned long long __unsigned_rem(unsigned long long b, unsigned long long a) { return a - __unsigned_div(b, a) * b; }

/* The bit that halving drops is kept as a sticky one, so that the result is rounded once. */
double __unsigned_to_d(long long value) { return value >= 0 ? value : 2.0 * ((value >> 1 & LLONG_MAX) | (value & 1)); }

float __unsigned_to_f(long long value) { return value >= 0 ? value : 2.0f * ((value >> 1 & LLONG_MAX) | (value & 1)); }

long long __d_to_unsigned(double value) {
    return value < 0x1p63 ? (long long)value : (long long)(value - 0x1p63) ^ LLONG_MIN;
}

void __copy_long(char *to, const char *from, size_t size) {
    if (size <= MEDIUM_RUN) {
        Run last = get_run(from + size - SHORT_RUN);
        for (size_t done = 0; done < size - SHORT_RUN; done += SHORT_RUN) put_run(to + done, get_run(from + done));
        put_run(to + size - SHORT_RUN, last);
        return;
    }
    long long last = AT(long long, from + size - 8);
    for (size_t done = 0; done < size - 8; done += 8) AT(long long, to + done) = AT(long long, from + done);
    AT(long long, to + size - 8) = last;
}

void __fill_long(char *to, long long eight, size_t size) {
    if (size <= MEDIUM_RUN) {
        Run run = {eight, eight, eight, eight};
        for (size_t done = 0; done < size - SHORT_RUN; done += SHORT_RUN) put_run(to + done, run);
        put_run(to + size - SHORT_RUN, run);
        return;
    }
    for (size_t done = 0; done < size - 8; done += 8) AT(long long, to + done) = eight;
    AT(long long, to + size - 8) = eight;
}

/* These two are not memcpy and memset, which a program may define for itself. */
void *__copy(char *to, const char *from, size_t size) {
    size <= SHORT_RUN ? move_short(to, from, size) : __copy_long(to, from, size);
    return to;
}

void *__clear(char *to, size_t size) {
    size <= SHORT_RUN ? fill_short(to, 0, size) : __fill_long(to, 0, size);
    return to;
}
