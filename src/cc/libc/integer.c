/* Integer arithmetic, parsing and random numbers. */
#include "internal.h"
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>

int abs(int value) { return value < 0 ? -value : value; }
long labs(long value) { return abs(value); }
long long llabs(long long value) { return value < 0 ? -value : value; }
intmax_t imaxabs(intmax_t value) { return llabs(value); }
div_t div(int a, int b) { return (div_t){a / b, a % b}; }
ldiv_t ldiv(long a, long b) { return (ldiv_t){a / b, a % b}; }
lldiv_t lldiv(long long a, long long b) { return (lldiv_t){a / b, a % b}; }
imaxdiv_t imaxdiv(intmax_t a, intmax_t b) { return (imaxdiv_t){a / b, a % b}; }

/* `largest` is that of the result's type; if the type is signed, it can go one further below. */
static unsigned long long parse(const char *text, char **end, int base, unsigned long long largest, int is_signed) {
    const char *at = text;
    if (end) *end = (char *)text;
    if (base < 0 || base == 1 || base > 36) return errno = EINVAL, 0;
    while (isspace(*at)) at++;
    int negative = *at == '-';
    at += *at == '-' || *at == '+';
    if ((base == 0 || base == 16) && at[0] == '0' && (at[1] | 32) == 'x' && isxdigit(at[2]))
        base = 16, at += 2;
    else if (base == 0)
        base = *at == '0' ? 8 : 10;
    if (digit_value(*at) >= base) return 0;

    unsigned long long value = 0, limit = largest + (is_signed && negative);
    int overflowed = 0;
    for (int digit; (digit = digit_value(*at)) < base; at++) {
        /* Small values cannot overflow, which spares most numbers the division. */
        if (value >> 25 && value > (limit - digit) / base) overflowed = 1;
        value = value * base + digit;
    }
    if (end) *end = (char *)at;
    if (overflowed) return errno = ERANGE, limit;
    return negative ? -value : value;
}

long strtol(const char *text, char **end, int base) { return parse(text, end, base, LONG_MAX, 1); }
long long strtoll(const char *text, char **end, int base) { return parse(text, end, base, LLONG_MAX, 1); }
unsigned long strtoul(const char *text, char **end, int base) { return parse(text, end, base, ULONG_MAX, 0); }
unsigned long long strtoull(const char *text, char **end, int base) { return parse(text, end, base, ULLONG_MAX, 0); }
intmax_t strtoimax(const char *text, char **end, int base) { return strtoll(text, end, base); }
uintmax_t strtoumax(const char *text, char **end, int base) { return strtoull(text, end, base); }
int atoi(const char *text) { return strtol(text, NULL, 10); }
long atol(const char *text) { return strtol(text, NULL, 10); }
long long atoll(const char *text) { return strtoll(text, NULL, 10); }

/* An additive generator with lags 31 and 3. It gives the numbers that glibc does for each seed, so
 * that a program's expected output can come from a Linux machine. */
enum { LONG_LAG = 31, SHORT_LAG = 3 };
static unsigned history[LONG_LAG];
static int front = -1, rear;

void srand(unsigned seed) {
    long long word = (int)(history[0] = seed ? seed : 1);
    for (int i = 1; i < LONG_LAG; i++) history[i] = word = (word * 16807 % INT_MAX + INT_MAX) % INT_MAX;
    front = SHORT_LAG, rear = 0;
    for (int i = 0; i < 10 * LONG_LAG; i++) rand();
}

int rand(void) {
    if (front < 0) srand(1);
    unsigned next = history[front] += history[rear];
    front = front == LONG_LAG - 1 ? 0 : front + 1;
    rear = rear == LONG_LAG - 1 ? 0 : rear + 1;
    return next >> 1;
}
