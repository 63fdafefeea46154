/* What the library's files share. */
#include <stddef.h>

/* Each of these is one instruction of the machine. */
int __builtin_ckpm_fopen(const char *, int, int), __builtin_ckpm_fclose(int);
int __builtin_ckpm_getc(int), __builtin_ckpm_putc(int, int);
int __builtin_ckpm_read(int, void *, int), __builtin_ckpm_write(int, const void *, int);
void *__builtin_ckpm_new(int), __builtin_ckpm_del(void *), __builtin_ckpm_halt(int);
double __builtin_ckpm_rem_d(double, double);

/* The first address from one on that is a multiple of a power of two. */
static inline char *align_up(char *address, size_t align) { return address + (-(size_t)address & (align - 1)); }

/* The stack has no types, so these two are no instruction at all. */
long long __builtin_ckpm_bits(double);
double __builtin_ckpm_value(long long);
#define bits_of(value) __builtin_ckpm_bits(value)
#define from_bits(bits) __builtin_ckpm_value(bits)

/* The value of a digit in any base up to 36, or 36 if it is none. */
static inline int digit_value(int c) {
    return (unsigned)(c - '0') < 10 ? c - '0' : (unsigned)((c | 32) - 'a') < 26 ? (c | 32) - 'a' + 10 : 36;
}

/* A decimal number of any length: 0.DIGITS times ten to the `point`. The longest double has 767
 * significant digits; `sticky` stands for any that are not zero beyond the room here. */
struct decimal {
    int count, point, sticky;
    unsigned char digits[830];
};
void __decimal_shift(struct decimal *, int bits), __decimal_round(struct decimal *, int count);

/* The body of a variadic function that passes its arguments, after `format`, on as `args`. */
#define RETURN_WITH_ARGS(call)                                                                                         \
    va_list args;                                                                                                      \
    va_start(args, format);                                                                                            \
    return call
