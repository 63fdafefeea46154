/* What printf and scanf share. */
#include "internal.h"
#include <ctype.h>
#include <limits.h>

/* A length modifier, by the type of the integer that it stands for. */
enum length { PLAIN, CHAR, SHORT, LONG, LONG_LONG };

static inline enum length read_length(const char **format) {
    const char *at = *format;
    int is_doubled = (*at == 'h' || *at == 'l') && at[1] == *at;
    enum length length;
    switch (*at) {
    case 'h': length = is_doubled ? CHAR : SHORT; break;
    case 'l': length = is_doubled ? LONG_LONG : LONG; break;
    case 'j':
    case 'L':
    case 'q': length = LONG_LONG; break;
    case 't':
    case 'z':
    case 'Z': length = LONG; break;
    default: return PLAIN;
    }
    *format += 1 + is_doubled;
    return length;
}

static inline void store_integer(void *to, enum length length, long long value) {
    switch (length) {
    case CHAR: *(char *)to = value; break;
    case SHORT: *(short *)to = value; break;
    case LONG_LONG: *(long long *)to = value; break;
    default: *(int *)to = value;
    }
}

/* Any number of digits. A value that is too large becomes INT_MAX. */
static inline int read_number(const char **format) {
    int value = 0;
    for (; isdigit(**format); ++*format) value = value < INT_MAX / 10 ? value * 10 + (**format - '0') : INT_MAX;
    return value;
}

/* The number of an argument, as in `%2$d`, or 0 if there is none. */
static inline int read_position(const char **format) {
    const char *at = *format;
    int position = read_number(&at);
    if (position == 0 || *at != '$') return 0;
    *format = at + 1;
    return position;
}
