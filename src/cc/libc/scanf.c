/* Formatted input. A number's characters are collected, and then given to strtoull or strtod. */
#include "format.h"
#include <errno.h>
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

/* The bytes of one field. They are kept in `small` until there are too many. */
struct token {
    struct source *source;
    /* How many more characters it may have. */
    int width;
    char *text;
    size_t length, room;
    int is_out_of_memory;
    char small[64];
};

/* What a conversion says. */
struct field {
    int conversion;
    enum length length;
    /* Whether the text is put in a new block, as `%ms` asks. */
    int allocates;
    /* Null if the value is not wanted. */
    void *to;
    /* For `%[`: whether each character belongs. */
    char set[UCHAR_MAX + 1];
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

static int grow(struct token *token) {
    char *larger = malloc(2 * token->room);
    if (!larger) return !(token->is_out_of_memory = 1);
    memcpy(larger, token->text, token->length);
    if (token->text != token->small) free(token->text);
    token->text = larger;
    token->room *= 2;
    return 1;
}

/* Adds a byte, and a zero after it. */
static int append(struct token *token, int c) {
    if (token->length + 1 == token->room && !grow(token)) return 0;
    token->text[token->length++] = c;
    token->text[token->length] = 0;
    return 1;
}

/* Takes the next character if it is in the set, in either case. */
static int accept(struct token *token, const char *set) {
    int c = token->width > 0 ? peek(token->source) : EOF;
    if (c <= 0 || !strchr(set, tolower(c)) || !append(token, c)) return 0;
    advance(token->source);
    token->width--;
    return 1;
}

static int accept_digits(struct token *token, int base) {
    const char *digits = base == 16 ? "0123456789abcdef" : base == 10 ? "0123456789" : base == 8 ? "01234567" : "01";
    int has_any = 0;
    while (accept(token, digits)) has_any = 1;
    return has_any;
}

static int accept_word(struct token *token, const char *word) {
    for (char set[2] = ""; (*set = *word); word++)
        if (!accept(token, set)) return 0;
    return 1;
}

static int scan_integer(struct token *token, const struct field *field, int base) {
    accept(token, "+-");
    int has_zero = accept(token, "0");
    if (has_zero && (base == 0 || base == 16) && accept(token, "x")) base = 16;
    if (base == 0) base = has_zero ? 8 : 10;
    if (!accept_digits(token, base) && !has_zero) return 0;
    if (!field->to) return 1;
    int is_signed = field->conversion == 'd' || field->conversion == 'i';
    const char *text = token->text;
    if (field->length == LONG_LONG)
        *(long long *)field->to = is_signed ? strtoll(text, NULL, base) : (long long)strtoull(text, NULL, base);
    else
        store_integer(field->to, field->length, is_signed ? strtol(text, NULL, base) : (long)strtoul(text, NULL, base));
    return 1;
}

/* It reads what printf writes for a null pointer, too. */
static int scan_pointer(struct token *token, const struct field *field) {
    if (!accept(token, "(")) return scan_integer(token, field, 16);
    if (!accept_word(token, "nil)")) return 0;
    if (field->to) *(void **)field->to = NULL;
    return 1;
}

static int accept_float(struct token *token) {
    accept(token, "+-");
    if (accept(token, "i")) return accept_word(token, "nf") && (!accept(token, "i") || accept_word(token, "nity"));
    if (accept(token, "n")) return accept_word(token, "an");
    int has_digits = accept(token, "0");
    int base = has_digits && accept(token, "x") ? 16 : 10;
    has_digits |= accept_digits(token, base);
    if (accept(token, ".")) has_digits |= accept_digits(token, base);
    if (has_digits && accept(token, base == 16 ? "p" : "e")) {
        accept(token, "+-");
        accept_digits(token, 10);
    }
    return has_digits;
}

static int scan_float(struct token *token, const struct field *field) {
    if (!accept_float(token)) return 0;
    if (field->to && field->length >= LONG) *(double *)field->to = strtod(token->text, NULL);
    if (field->to && field->length < LONG) *(float *)field->to = strtof(token->text, NULL);
    return 1;
}

static void store_character(const struct field *field, void *text, size_t index, int c) {
    if (field->length >= LONG)
        ((wchar_t *)text)[index] = c;
    else
        ((char *)text)[index] = c;
}

/* `%c`, `%s` or `%[`. */
static int scan_text(struct token *token, const struct field *field) {
    void *text = field->allocates ? NULL : field->to;
    int count = 0;
    for (int c; count < token->width && (c = peek(token->source)) != EOF; count++) {
        if (field->conversion == '[' ? !field->set[c] : field->conversion == 's' && isspace(c)) break;
        if (text) store_character(field, text, count, c);
        if (field->to && field->allocates && !append(token, c)) return 0;
        advance(token->source);
    }
    if (count && field->to && field->allocates) {
        text = *(void **)field->to = calloc(count + 1, field->length >= LONG ? sizeof(wchar_t) : 1);
        if (!text) return 0;
        for (int i = 0; i < count; i++) store_character(field, text, i, (unsigned char)token->text[i]);
    }
    if (count && text && field->conversion != 'c') store_character(field, text, count, 0);
    return count > 0;
}

static int scan_token(struct token *token, const struct field *field) {
    switch (field->conversion) {
    case 'd':
    case 'u': return scan_integer(token, field, 10);
    case 'i': return scan_integer(token, field, 0);
    case 'b': return scan_integer(token, field, 2);
    case 'o': return scan_integer(token, field, 8);
    case 'x': return scan_integer(token, field, 16);
    case 'p': return scan_pointer(token, field);
    case 'a':
    case 'e':
    case 'f':
    case 'g': return scan_float(token, field);
    case 'c':
    case 's':
    case '[': return scan_text(token, field);
    default: errno = EINVAL; return 0;
    }
}

static int scan_field(struct source *source, const struct field *field, int width) {
    struct token token;
    token.source = source;
    token.width = width ? width : field->conversion == 'c' ? 1 : INT_MAX;
    token.text = token.small;
    token.room = sizeof token.small;
    token.length = token.is_out_of_memory = 0;
    int has_matched = scan_token(&token, field);
    if (token.text != token.small) free(token.text);
    return has_matched && !token.is_out_of_memory;
}

/* Reads the list after `%[` into a table, and gives the end of it. */
static const char *read_set(const char *format, char *set) {
    int is_negated = *format == '^';
    const unsigned char *first = (const unsigned char *)format + is_negated;
    const unsigned char *at = first;
    memset(set, is_negated, UCHAR_MAX + 1);
    for (; *at && (*at != ']' || at == first); at++)
        if (*at == '-' && at != first && at[1] != ']' && at[-1] <= at[1])
            memset(set + at[-1], !is_negated, at[1] - at[-1] + 1);
        else
            set[*at] = !is_negated;
    return (const char *)at + (*at != 0);
}

/* Reads what follows the width, and gives the end of it. */
static const char *read_conversion(const char *format, struct field *field) {
    field->allocates = *format == 'm';
    format += field->allocates;
    field->length = *format == 'C' || *format == 'S' ? LONG : read_length(&format);
    field->conversion = *format && strchr("ACEFGSX", *format) ? tolower(*format) : *format;
    if (*format) format++;
    return field->conversion == '[' ? read_set(format, field->set) : format;
}

static int scan(struct source *source, const char *format, va_list args) {
    /* All of the arguments are pointers. */
    void **targets = (void **)args;
    int used = 0;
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

        int position = read_position(&format);
        int is_wanted = 1;
        /* The other two flags are about locales. */
        for (; *format == '*' || *format == '\'' || *format == 'I'; format++) is_wanted &= *format != '*';
        int width = read_number(&format);
        struct field field;
        format = read_conversion(format, &field);
        if (!field.conversion) break;
        field.to = is_wanted ? targets[position ? position - 1 : used++] : NULL;

        if (field.conversion == 'n') {
            if (field.to) store_integer(field.to, field.length, source->count);
            continue;
        }
        if (field.conversion != 'c' && field.conversion != '[') skip_space(source);
        if (peek(source) == EOF) return assigned ? assigned : EOF;
        if (!scan_field(source, &field, width)) break;
        assigned += is_wanted;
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
int scanf(const char *format, ...) { RETURN_WITH_ARGS(vscanf(format, args)); }
int fscanf(FILE *stream, const char *format, ...) { RETURN_WITH_ARGS(vfscanf(stream, format, args)); }
int sscanf(const char *text, const char *format, ...) { RETURN_WITH_ARGS(vsscanf(text, format, args)); }
