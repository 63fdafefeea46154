/* Formatted output. Floats are converted exactly, and rounded once. */
#include "format.h"
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Every program that prints has all of this translated. So rare ways are marked, and small helpers are not copied. */
#define RARELY(condition) __builtin_expect(condition, 0)

/* A buffer, and the stream that it is emptied into if there is one. */
struct sink {
    FILE *stream;
    char *buffer;
    size_t used, size;
    /* All the bytes so far, or a negative number after an error. */
    int count;
};

/* In the order of the characters that stand for them. */
enum { LEFT = 1, PLUS = 2, SPACE = 4, ALTERNATE = 8, ZERO = 16 };
/* The last two are about locales. */
static const char FLAGS[] = "-+ #0'I";

struct field {
    int flags, width, precision, conversion;
    enum length length;
    /* Which arguments give the value, the width and the precision: a position from 1, NEXT or NONE. */
    int value_from, width_from, precision_from;
};

enum { NEXT = 0, NONE = -1 };

struct arguments {
    va_list first, next;
    const char *format;
};

static void drain(struct sink *sink) {
    if (fwrite(sink->buffer, 1, sink->used, sink->stream) < sink->used) sink->count = -1;
    sink->used = 0;
}

static void fail(struct sink *sink, int error) {
    errno = error;
    sink->count = -1;
}

__attribute__((noinline)) static void put(struct sink *sink, const char *text, size_t length) {
    if (sink->count < 0) return;
    if (length > (size_t)(INT_MAX - sink->count)) {
        fail(sink, EOVERFLOW);
        return;
    }
    sink->count += length;
    while (length) {
        if (sink->used == sink->size && !sink->stream) return;
        if (sink->used == sink->size) drain(sink);
        size_t fitting = length < sink->size - sink->used ? length : sink->size - sink->used;
        memcpy(sink->buffer + sink->used, text, fitting);
        sink->used += fitting;
        text += fitting;
        length -= fitting;
    }
}

__attribute__((noinline)) static void repeat(struct sink *sink, const char *sixteen, int count) {
    for (; count > 0; count -= 16) put(sink, sixteen, count < 16 ? count : 16);
}

static inline void put_zeroes(struct sink *sink, int count) {
    if (count > 0) repeat(sink, "0000000000000000", count);
}

static inline void put_spaces(struct sink *sink, int count) {
    if (count > 0) repeat(sink, "                ", count);
}

/* Writes what goes before `length` bytes, and gives the number of spaces to go after them. A prefix is at most a
 * sign and a base. */
__attribute__((noinline))
static int open_field(struct sink *sink, const struct field *field, const char *prefix, int length) {
    int prefix_length = !prefix[0] ? 0 : !prefix[1] ? 1 : !prefix[2] ? 2 : 3;
    int padding = field->width - prefix_length - length;
    if (!(field->flags & (LEFT | ZERO))) put_spaces(sink, padding);
    if (prefix_length) put(sink, prefix, prefix_length);
    if ((field->flags & (LEFT | ZERO)) == ZERO) put_zeroes(sink, padding);
    return field->flags & LEFT ? padding : 0;
}

static void put_text(struct sink *sink, struct field *field, const char *prefix, const char *text, int length) {
    field->flags &= ~ZERO;
    int after = open_field(sink, field, prefix, length);
    put(sink, text, length);
    put_spaces(sink, after);
}

static const char *sign_for(const struct field *field, int negative) {
    return negative ? "-" : field->flags & PLUS ? "+" : field->flags & SPACE ? " " : "";
}

/* Writes the digits backwards from `end`, and gives the first. Zero has none. */
static char *spell(char *end, unsigned long long value, int conversion) {
    const char *digits = isupper(conversion) ? "0123456789ABCDEF" : "0123456789abcdef";
    int bits = conversion == 'o' ? 3 : (conversion | 32) == 'x' ? 4 : (conversion | 32) == 'b';
    for (; bits && value; value >>= bits) *--end = digits[value & ((1 << bits) - 1)];
    for (; value >> 32; value /= 10) *--end = '0' + value % 10;
    for (unsigned rest = value; rest; rest /= 10) *--end = '0' + rest % 10;
    return end;
}

static void put_integer(struct sink *sink, struct field *field, const char *prefix, unsigned long long value) {
    char buffer[64], *end = buffer + sizeof buffer, *digits = spell(end, value, field->conversion);
    int length = end - digits, zeroes = (field->precision < 0 ? 1 : field->precision) - length;
    if (zeroes <= 0) zeroes = field->conversion == 'o' && field->flags & ALTERNATE;
    if (field->precision >= 0) field->flags &= ~ZERO;
    int after = open_field(sink, field, prefix, zeroes + length);
    put_zeroes(sink, zeroes);
    put(sink, digits, length);
    put_spaces(sink, after);
}

/* Writes `count` digits from index `from`. Those outside the number are zeroes. */
static void put_digits(struct sink *sink, const struct decimal *number, int from, int count) {
    int before = from >= 0 ? 0 : -from < count ? -from : count, inside = number->count - (from + before);
    inside = inside < 0 ? 0 : inside < count - before ? inside : count - before;
    put_zeroes(sink, before);
    put(sink, (const char *)number->digits + from + before, inside);
    put_zeroes(sink, count - before - inside);
}

/* Writes a number whose digits are now characters, with `whole` of them before the point, and an
 * exponent if there is a letter for it. */
static void put_number(struct sink *sink, const struct field *field, const char *prefix, const struct decimal *number,
                       int whole, int letter, int exponent) {
    char buffer[8], *end = buffer + sizeof buffer, *tail = end;
    if (letter) {
        tail = spell(end, exponent < 0 ? -exponent : exponent, 'd');
        while (end - tail < ((letter | 32) == 'e' ? 2 : 1)) *--tail = '0';
        *--tail = exponent < 0 ? '-' : '+';
        *--tail = letter;
    }
    int has_point = field->precision > 0 || field->flags & ALTERNATE, before = whole > 0 ? whole : 1;
    int after = open_field(sink, field, prefix, before + has_point + field->precision + (end - tail));
    put_digits(sink, number, whole - before, before);
    put(sink, ".", has_point);
    put_digits(sink, number, whole, field->precision);
    put(sink, tail, end - tail);
    put_spaces(sink, after);
}

static void set_digits(struct decimal *number, long long value, int conversion) {
    char buffer[24], *end = buffer + sizeof buffer, *first = spell(end, value, conversion);
    number->point = number->count = end - first;
    number->sticky = 0;
    memcpy(number->digits, first, number->count);
}

static void put_hexadecimal(struct sink *sink, struct field *field, const char *sign, long long mantissa,
                            int exponent) {
    int upper = field->conversion == 'A', places = 13;
    if (field->precision < 0) {
        for (field->precision = places; field->precision && !(mantissa >> 4 * (places - field->precision) & 15);)
            field->precision--;
    } else if (field->precision < places) {
        long long unit = 1LL << 4 * (places - field->precision);
        mantissa = (mantissa + unit / 2 - !(mantissa & unit)) & -unit;
    }
    struct decimal number;
    set_digits(&number, mantissa, upper ? 'X' : 'x');
    char prefix[4];
    strcat(strcpy(prefix, sign), upper ? "0X" : "0x");
    put_number(sink, field, prefix, &number, number.count - places, upper ? 'P' : 'p', exponent);
}

static void put_float(struct sink *sink, struct field *field, double value) {
    long long bits = bits_of(value), mantissa = bits & ((1LL << 52) - 1);
    int exponent = bits >> 52 & 0x7ff, upper = isupper(field->conversion), style = field->conversion | 32;
    const char *sign = sign_for(field, bits < 0);
    if (exponent == 0x7ff) {
        put_text(sink, field, sign, mantissa ? (upper ? "NAN" : "nan") : (upper ? "INF" : "inf"), 3);
        return;
    }
    if (exponent)
        mantissa |= 1LL << 52;
    else
        exponent = 1;
    if (RARELY(style == 'a')) {
        put_hexadecimal(sink, field, sign, mantissa, mantissa ? exponent - 1023 : 0);
        return;
    }

    struct decimal number;
    set_digits(&number, mantissa, 'd');
    for (int i = 0; i < number.count; i++) number.digits[i] -= '0';
    if (mantissa)
        __decimal_shift(&number, exponent - 1075);
    else
        number.point = 1;
    int precision = field->precision < 0 ? 6 : field->precision;
    if (style == 'g' && precision) precision--;
    __decimal_round(&number, precision + (style == 'f' ? number.point : 1));
    int is_scientific = style == 'e' || (style == 'g' && (number.point < -3 || number.point > precision + 1));
    int whole = is_scientific ? 1 : number.point;
    if (style == 'g') precision = (field->flags & ALTERNATE ? precision + 1 : number.count) - whole;
    field->precision = precision > 0 ? precision : 0;
    for (int i = 0; i < number.count; i++) number.digits[i] += '0';
    put_number(sink, field, sign, &number, whole, is_scientific ? (upper ? 'E' : 'e') : 0, number.point - 1);
}

/* The locale is C, in which only ASCII can be written. */
static void put_wide(struct sink *sink, struct field *field, const wchar_t *text, int length) {
    for (int i = 0; i < length; i++)
        if ((unsigned)text[i] > 0x7f) fail(sink, EILSEQ);
    field->flags &= ~ZERO;
    int after = open_field(sink, field, "", length);
    for (int i = 0; i < length; i++) put(sink, &(char){text[i]}, 1);
    put_spaces(sink, after);
}

static void put_string(struct sink *sink, struct field *field, const void *text) {
    int most = field->precision < 0 ? INT_MAX : field->precision;
    if (!text) {
        put_text(sink, field, "", "(null)", most < 6 ? 0 : 6);
    } else if (!RARELY(field->length >= LONG)) {
        put_text(sink, field, "", text, strnlen(text, most));
    } else {
        int length = 0;
        while (length < most && ((const wchar_t *)text)[length]) length++;
        put_wide(sink, field, text, length);
    }
}

static void put_signed(struct sink *sink, struct field *field, const void *argument) {
    long long value = field->length == LONG_LONG ? *(const long long *)argument
                      : field->length == SHORT   ? *(const short *)argument
                      : field->length == CHAR    ? *(const signed char *)argument
                                                 : *(const int *)argument;
    unsigned long long bits = value;
    put_integer(sink, field, sign_for(field, value < 0), value < 0 ? -bits : bits);
}

static void put_unsigned(struct sink *sink, struct field *field, const void *argument) {
    unsigned long long value = field->length == LONG_LONG ? *(const unsigned long long *)argument
                               : field->length == SHORT   ? *(const unsigned short *)argument
                               : field->length == CHAR    ? *(const unsigned char *)argument
                                                          : *(const unsigned *)argument;
    int has_prefix = value && field->flags & ALTERNATE && field->conversion != 'o' && field->conversion != 'u';
    char prefix[] = {'0', field->conversion, 0};
    put_integer(sink, field, has_prefix ? prefix : "", value);
}

static void put_pointer(struct sink *sink, struct field *field, const void *pointer) {
    if (!pointer) {
        put_text(sink, field, "", "(nil)", 5);
        return;
    }
    field->conversion = 'x';
    put_integer(sink, field, field->flags & PLUS ? "+0x" : field->flags & SPACE ? " 0x" : "0x", (size_t)pointer);
}

static int is_float(int conversion) {
    int letter = conversion | 32;
    return letter == 'a' || (letter >= 'e' && letter <= 'g');
}

/* The bytes that a conversion takes of the arguments. */
static int value_size(const struct field *field) {
    switch (field->conversion) {
    case 'd':
    case 'i':
    case 'u':
    case 'o':
    case 'x':
    case 'X':
    case 'b':
    case 'B': return field->length == LONG_LONG ? 8 : 4;
    case 'c':
    case 's':
    case 'p':
    case 'n': return 4;
    default: return is_float(field->conversion) ? 8 : 0;
    }
}

/* Says whether it knows the conversion. */
static int convert(struct sink *sink, struct field *field, const void *argument) {
    switch (field->conversion) {
    case 'd':
    case 'i': put_signed(sink, field, argument); break;
    case 'u':
    case 'o':
    case 'x':
    case 'X':
    case 'b':
    case 'B': put_unsigned(sink, field, argument); break;
    case 'p': put_pointer(sink, field, *(void *const *)argument); break;
    case 's': put_string(sink, field, *(void *const *)argument); break;
    case 'm': put_string(sink, field, strerror(errno)); break;
    case 'c':
        if (RARELY(field->length >= LONG))
            put_wide(sink, field, argument, 1);
        else
            put_text(sink, field, "", argument, 1);
        break;
    case 'n': store_integer(*(void *const *)argument, field->length, sink->count); break;
    case '%': put(sink, "%", 1); break;
    case 0: fail(sink, EINVAL); break;
    default:
        if (!is_float(field->conversion)) return 0;
        put_float(sink, field, *(const double *)argument);
    }
    return 1;
}

/* A width or a precision. Gives the argument that it comes from. */
static int read_amount(const char **format, int *amount) {
    if (**format == '*') {
        ++*format;
        return read_position(format);
    }
    *amount = read_number(format);
    return NONE;
}

/* Reads what follows a `%`, and gives the end of it. */
static const char *read_field(const char *format, struct field *field) {
    *field = (struct field){.precision = -1, .precision_from = NONE};
    field->value_from = read_position(&format);
    for (const char *flag; *format && *format <= 'I' && (flag = strchr(FLAGS, *format)); format++)
        field->flags |= 1 << (flag - FLAGS);
    field->width_from = read_amount(&format, &field->width);
    if (*format == '.') {
        format++;
        field->precision_from = read_amount(&format, &field->precision);
    }
    int is_wide = *format == 'C' || *format == 'S';
    field->length = is_wide ? LONG : read_length(&format);
    field->conversion = is_wide ? tolower(*format) : *format;
    return format + (*format != 0);
}

/* Where an argument lies follows from the conversions of those before it. */
static const void *argument_at(const struct arguments *arguments, int position) {
    const char *address = arguments->first;
    for (int earlier = 1; earlier < position; earlier++) {
        int size = 4;
        struct field field;
        for (const char *at = arguments->format; (at = strchr(at, '%'));) {
            at = read_field(at + 1, &field);
            if (field.value_from == earlier && value_size(&field) == 8) size = 8;
        }
        address += size;
    }
    return address;
}

static const void *take(struct arguments *arguments, int from, int size) {
    if (RARELY(from != NEXT)) return argument_at(arguments, from);
    arguments->next += size;
    return arguments->next - size;
}

static void print(struct sink *sink, const char *format, va_list args) {
    struct arguments arguments = {args, args, format};
    while (*format && sink->count >= 0) {
        const char *start = format;
        while (*format && *format != '%') format++;
        put(sink, start, format - start);
        if (!*format) break;

        struct field field;
        start = format;
        format = read_field(format + 1, &field);
        if (field.width_from != NONE) field.width = *(const int *)take(&arguments, field.width_from, 4);
        if (field.precision_from != NONE) field.precision = *(const int *)take(&arguments, field.precision_from, 4);
        if (field.width < 0) {
            field.flags |= LEFT;
            field.width = -field.width;
        }
        /* As with glibc, a conversion that is not known shows in the output. */
        if (!convert(sink, &field, take(&arguments, field.value_from, value_size(&field))))
            put(sink, start, format - start);
    }
}

/* The text is collected, so that an unbuffered stream gets a line at once. */
int vfprintf(FILE *stream, const char *format, va_list args) {
    char buffer[512];
    struct sink sink = {.stream = stream, .buffer = buffer, .size = sizeof buffer};
    print(&sink, format, args);
    drain(&sink);
    return sink.count;
}

int vsnprintf(char *buffer, size_t size, const char *format, va_list args) {
    struct sink sink = {.buffer = buffer, .size = size ? size - 1 : 0};
    print(&sink, format, args);
    if (size) buffer[sink.used] = 0;
    return sink.count;
}

int vprintf(const char *format, va_list args) { return vfprintf(stdout, format, args); }
int vsprintf(char *buffer, const char *format, va_list args) { return vsnprintf(buffer, INT_MAX, format, args); }

int printf(const char *format, ...) { RETURN_WITH_ARGS(vprintf(format, args)); }
int fprintf(FILE *stream, const char *format, ...) { RETURN_WITH_ARGS(vfprintf(stream, format, args)); }
int sprintf(char *buffer, const char *format, ...) { RETURN_WITH_ARGS(vsprintf(buffer, format, args)); }

int snprintf(char *buffer, size_t size, const char *format, ...) {
    RETURN_WITH_ARGS(vsnprintf(buffer, size, format, args));
}
