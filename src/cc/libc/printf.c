/* Formatted output. Floats are converted exactly, and rounded once. */
#include "internal.h"
#include <ctype.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* A stream, or else a buffer with `room` bytes left. */
struct sink {
    FILE *stream;
    char *buffer;
    size_t room;
    int count;
};

/* In the order of the characters that stand for them. */
enum { LEFT = 1, PLUS = 2, SPACE = 4, ALTERNATE = 8, ZERO = 16 };
static const char FLAGS[] = "-+ #0";

struct field {
    int flags, width, precision, conversion;
};

static void put(struct sink *sink, const char *text, size_t length) {
    if (!length) return;
    if (sink->stream && fwrite(text, 1, length, sink->stream) < length) sink->count = INT_MIN;
    size_t fitting = length < sink->room ? length : sink->room;
    for (size_t i = 0; i < fitting; i++) sink->buffer[i] = text[i];
    sink->buffer += fitting, sink->room -= fitting, sink->count += length;
}

static void repeat(struct sink *sink, const char *sixteen, int count) {
    for (; count > 0; count -= 16) put(sink, sixteen, count < 16 ? count : 16);
}

static void put_zeroes(struct sink *sink, int count) { repeat(sink, "0000000000000000", count); }
static void put_spaces(struct sink *sink, int count) { repeat(sink, "                ", count); }

/* Writes what goes before `length` bytes, and gives the number of spaces to go after them. */
static int open_field(struct sink *sink, const struct field *field, const char *prefix, int length) {
    int prefix_length = strlen(prefix), padding = field->width - prefix_length - length;
    if (!(field->flags & (LEFT | ZERO))) put_spaces(sink, padding);
    put(sink, prefix, prefix_length);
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
    int bits = conversion == 'o' ? 3 : (conversion | 32) == 'x' ? 4 : 0;
    for (; bits && value; value >>= bits) *--end = digits[value & ((1 << bits) - 1)];
    for (; value >> 32; value /= 10) *--end = '0' + value % 10;
    for (unsigned rest = value; rest; rest /= 10) *--end = '0' + rest % 10;
    return end;
}

static void put_integer(struct sink *sink, struct field *field, const char *prefix, unsigned long long value) {
    char buffer[24], *end = buffer + sizeof buffer, *digits = spell(end, value, field->conversion);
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
    if (style == 'a') {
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

int __length_modifier(const char **format) {
    int letter = **format, size = letter == 'h'                                     ? 2
                                  : letter == 'j' || letter == 'L'                  ? 8
                                  : letter == 'l' || letter == 'z' || letter == 't' ? 4
                                                                                    : 0;
    if (!size || *++*format != letter) return size;
    ++*format;
    return letter == 'h' ? 1 : 8;
}

void __store_integer(void *to, int size, long long value) { memcpy(to, &value, size ? size : 4); }

/* A width or precision: digits, or the next argument. */
static int amount(const char **format, va_list *args) {
    if (**format == '*') return ++*format, va_arg(*args, int);
    int value = 0;
    while (isdigit(**format)) value = value * 10 + *(*format)++ - '0';
    return value;
}

static void convert(struct sink *sink, struct field *field, int size, va_list *args) {
    int unused = 64 - 8 * (size ? size : 4);
    switch (field->conversion) {
    case 'd':
    case 'i': {
        long long value = size == 8 ? va_arg(*args, long long)
                                    : (long long)((unsigned long long)va_arg(*args, int) << unused) >> unused;
        put_integer(sink, field, sign_for(field, value < 0),
                    value < 0 ? -(unsigned long long)value : (unsigned long long)value);
        break;
    }
    case 'p':
        field->conversion = 'x', field->flags |= ALTERNATE;
        if (!*(void **)*args) {
            (void)va_arg(*args, void *);
            put_text(sink, field, "", "(nil)", 5);
            break;
        }
        /* fall through */
    case 'u':
    case 'o':
    case 'x':
    case 'X': {
        unsigned long long value = size == 8 ? va_arg(*args, unsigned long long)
                                             : (unsigned long long)va_arg(*args, unsigned) << unused >> unused;
        int has_prefix = value && field->flags & ALTERNATE && (field->conversion | 32) == 'x';
        put_integer(sink, field, !has_prefix ? "" : field->conversion == 'x' ? "0x" : "0X", value);
        break;
    }
    case 'c': {
        char c = va_arg(*args, int);
        put_text(sink, field, "", &c, 1);
        break;
    }
    case 's': {
        const char *text = va_arg(*args, const char *);
        if (!text) text = "(null)";
        put_text(sink, field, "", text, strnlen(text, field->precision < 0 ? INT_MAX : field->precision));
        break;
    }
    case 'a':
    case 'e':
    case 'f':
    case 'g':
    case 'A':
    case 'E':
    case 'F':
    case 'G': put_float(sink, field, va_arg(*args, double)); break;
    case 'n': __store_integer(va_arg(*args, void *), size, sink->count); break;
    case '%': put(sink, "%", 1); break;
    default: sink->count = INT_MIN;
    }
}

static int print(struct sink *sink, const char *format, va_list args) {
    while (*format && sink->count >= 0) {
        const char *plain = format;
        while (*format && *format != '%') format++;
        put(sink, plain, format - plain);
        if (!*format++) break;

        struct field field = {.precision = -1};
        for (const char *flag; *format && *format <= '0' && (flag = strchr(FLAGS, *format)); format++)
            field.flags |= 1 << (flag - FLAGS);
        if ((field.width = amount(&format, &args)) < 0) field.flags |= LEFT, field.width = -field.width;
        if (*format == '.') format++, field.precision = amount(&format, &args);
        int size = __length_modifier(&format);
        format += (field.conversion = *format) != 0;
        convert(sink, &field, size, &args);
    }
    return sink->count < 0 ? -1 : sink->count;
}

int vfprintf(FILE *stream, const char *format, va_list args) {
    return print(&(struct sink){.stream = stream}, format, args);
}

int vsnprintf(char *buffer, size_t size, const char *format, va_list args) {
    struct sink sink = {.buffer = buffer, .room = size ? size - 1 : 0};
    int count = print(&sink, format, args);
    if (size) *sink.buffer = 0;
    return count;
}

int vprintf(const char *format, va_list args) { return vfprintf(stdout, format, args); }
int vsprintf(char *buffer, const char *format, va_list args) { return vsnprintf(buffer, INT_MAX, format, args); }

int printf(const char *format, ...) FORWARD(vprintf(format, args)) int fprintf(FILE *stream, const char *format, ...)
    FORWARD(vfprintf(stream, format, args)) int sprintf(char *buffer, const char *format, ...)
        FORWARD(vsprintf(buffer, format, args)) int snprintf(char *buffer, size_t size, const char *format, ...)
            FORWARD(vsnprintf(buffer, size, format, args))
