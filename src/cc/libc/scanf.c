/* Formatted input. A number's characters are collected, and then given to strtoull or strtod. */
#include "internal.h"
#include <ctype.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A stream, or else a string. */
struct source {
    FILE *stream;
    const char *text;
    int count;
};

/* The characters of one field, of which there may be `width` more. */
struct token {
    struct source *source;
    int width, length;
    char text[1100];
};

static int peek(struct source *source) {
    if (source->stream) return ungetc(fgetc(source->stream), source->stream);
    return source->text[source->count] ? (unsigned char)source->text[source->count] : EOF;
}

static void advance(struct source *source) {
    if (source->stream) fgetc(source->stream);
    source->count++;
}

static void skip_space(struct source *source) {
    while (isspace(peek(source))) advance(source);
}

/* Takes the next character if it is in the set, in either case. */
static int accept(struct token *token, const char *set) {
    int c = token->width > 0 && token->length < (int)sizeof token->text - 1 ? peek(token->source) : EOF;
    if (c <= 0 || !strchr(set, tolower(c))) return 0;
    advance(token->source);
    token->width--;
    token->text[token->length++] = c;
    token->text[token->length] = 0;
    return 1;
}

static int accept_digits(struct token *token, int base) {
    int start = token->length;
    while (accept(token, base == 16 ? "0123456789abcdef" : base == 10 ? "0123456789" : "01234567")) {
    }
    return token->length > start;
}

static int accept_word(struct token *token, const char *word) {
    for (char set[2] = ""; (*set = *word); word++)
        if (!accept(token, set)) return 0;
    return 1;
}

static int scan_integer(struct token *token, int base, int is_signed, void *to, int size) {
    accept(token, "+-");
    int has_zero = accept(token, "0");
    if (has_zero && (base == 0 || base == 16) && accept(token, "x")) base = 16;
    if (base == 0) base = has_zero ? 8 : 10;
    if (!accept_digits(token, base) && !has_zero) return 0;
    if (to)
        __store_integer(to, size,
                        is_signed ? strtoll(token->text, NULL, base) : (long long)strtoull(token->text, NULL, base));
    return 1;
}

static int scan_float(struct token *token, void *to, int size) {
    accept(token, "+-");
    if (accept(token, "i")) {
        if (!accept_word(token, "nf") || (accept(token, "i") && !accept_word(token, "nity"))) return 0;
    } else if (accept(token, "n")) {
        if (!accept_word(token, "an")) return 0;
    } else {
        int has_digits = accept(token, "0"), base = has_digits && accept(token, "x") ? 16 : 10;
        has_digits |= accept_digits(token, base);
        if (accept(token, ".")) has_digits |= accept_digits(token, base);
        if (!has_digits) return 0;
        if (accept(token, base == 16 ? "p" : "e")) accept(token, "+-"), accept_digits(token, 10);
    }
    if (to && size) *(double *)to = strtod(token->text, NULL);
    if (to && !size) *(float *)to = strtof(token->text, NULL);
    return 1;
}

/* Reads the list after `%[` into a table, and gives the end of it. */
static const char *read_set(const char *format, char *set) {
    int is_negated = *format == '^';
    const unsigned char *first = (const unsigned char *)format + is_negated, *at = first;
    memset(set, is_negated, UCHAR_MAX + 1);
    for (; *at && (*at != ']' || at == first); at++)
        if (*at == '-' && at != first && at[1] != ']' && at[-1] <= at[1])
            memset(set + at[-1], !is_negated, at[1] - at[-1] + 1);
        else
            set[*at] = !is_negated;
    return (const char *)at + (*at != 0);
}

/* `%c`, `%s` or `%[`. */
static int scan_text(struct token *token, int conversion, const char *set, char *to) {
    int length = 0;
    for (int c; length < token->width && (c = peek(token->source)) != EOF; advance(token->source), length++) {
        if (conversion == '[' ? !set[c] : conversion == 's' && isspace(c)) break;
        if (to) to[length] = c;
    }
    if (to && length && conversion != 'c') to[length] = 0;
    return length > 0;
}

static int scan(struct source *source, const char *format, va_list args) {
    int assigned = 0;
    while (*format) {
        int c = (unsigned char)*format++;
        if (isspace(c) || (c == '%' && *format == '%')) skip_space(source);
        if (isspace(c)) continue;
        if (c != '%' || *format == '%') {
            format += c == '%';
            if (peek(source) != c) return peek(source) == EOF && !assigned ? EOF : assigned;
            advance(source);
            continue;
        }

        void *to = *format == '*' ? (format++, NULL) : va_arg(args, void *);
        struct token token;
        token.source = source, token.width = token.length = 0;
        while (isdigit(*format)) token.width = token.width * 10 + *format++ - '0';
        int size = __length_modifier(&format), conversion = tolower(*format), matched = 0;
        char set[UCHAR_MAX + 1];
        if (!*format++) break;
        if (conversion == '[') format = read_set(format, set);
        if (conversion == 'n') {
            if (to) __store_integer(to, size, source->count);
            continue;
        }
        if (!token.width) token.width = conversion == 'c' ? 1 : INT_MAX;
        if (conversion != 'c' && conversion != '[') skip_space(source);
        if (peek(source) == EOF) return assigned ? assigned : EOF;
        switch (conversion) {
        case 'd':
        case 'i': matched = scan_integer(&token, conversion == 'd' ? 10 : 0, 1, to, size); break;
        case 'u':
        case 'o': matched = scan_integer(&token, conversion == 'u' ? 10 : 8, 0, to, size); break;
        case 'x':
        case 'p': matched = scan_integer(&token, 16, 0, to, size); break;
        case 'a':
        case 'e':
        case 'f':
        case 'g': matched = scan_float(&token, to, size); break;
        case 'c':
        case 's':
        case '[': matched = scan_text(&token, conversion, set, to); break;
        }
        if (!matched) break;
        assigned += to != NULL;
    }
    return assigned;
}

int vfscanf(FILE *stream, const char *format, va_list args) {
    return scan(&(struct source){.stream = stream}, format, args);
}
int vsscanf(const char *text, const char *format, va_list args) {
    return scan(&(struct source){.text = text}, format, args);
}
int vscanf(const char *format, va_list args) { return vfscanf(stdin, format, args); }

int scanf(const char *format, ...) FORWARD(vscanf(format, args)) int fscanf(FILE *stream, const char *format, ...)
    FORWARD(vfscanf(stream, format, args)) int sscanf(const char *text, const char *format, ...)
        FORWARD(vsscanf(text, format, args))
