/* Dates as text, with glibc's flags, widths and further conversions. */
#include "calendar.h"
#include <ctype.h>
#include <stdio.h>
#include <string.h>

static const char DAYS[][10] = {"Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"};
static const char MONTHS[][10] = {"January", "February", "March",     "April",   "May",      "June",
                                  "July",    "August",   "September", "October", "November", "December"};

/* What a conversion gives, and how it is padded unless flags say otherwise. */
struct part {
    char text[64];
    int width;
    char padding;
};

static struct part number(long long value, int width, char padding) {
    struct part part = {.width = width, .padding = padding};
    snprintf(part.text, sizeof part.text, "%lld", value);
    return part;
}

static struct part word(const char *text, int most) {
    struct part part = {.padding = ' '};
    strncpy(part.text, text, most);
    return part;
}

static struct part composed(const char *format, const struct tm *t) {
    struct part part = {.padding = ' '};
    strftime(part.text, sizeof part.text - 1, format, t);
    return part;
}

/* The year or week of ISO 8601, which are those of the week's Thursday. */
static int iso_part(const struct tm *t, int wants_year) {
    int year = t->tm_year + 1900;
    int thursday = days_before(year, 0) + t->tm_yday + 3 - (t->tm_wday + 6) % 7;
    year += (thursday >= days_before(year + 1, 0)) - (thursday < days_before(year, 0));
    return wants_year ? year : (thursday - days_before(year, 0)) / 7 + 1;
}

/* Gives no text for a letter that is no conversion. */
static struct part convert(char letter, const struct tm *t) {
    const char *day = (unsigned)t->tm_wday < 7 ? DAYS[t->tm_wday] : "?";
    const char *month = (unsigned)t->tm_mon < 12 ? MONTHS[t->tm_mon] : "?";
    int year = t->tm_year + 1900;
    int hour_of_twelve = (t->tm_hour + 11) % 12 + 1;
    switch (letter) {
    case 'a': return word(day, 3);
    case 'A': return word(day, 9);
    case 'b':
    case 'h': return word(month, 3);
    case 'B': return word(month, 9);
    case 'c': return composed("%a %b %e %T %Y", t);
    case 'C': return number(year / 100, 2, '0');
    case 'd': return number(t->tm_mday, 2, '0');
    case 'D':
    case 'x': return composed("%m/%d/%y", t);
    case 'e': return number(t->tm_mday, 2, ' ');
    case 'F': return composed("%Y-%m-%d", t);
    case 'g': return number(iso_part(t, 1) % 100, 2, '0');
    case 'G': return number(iso_part(t, 1), 1, '0');
    case 'H': return number(t->tm_hour, 2, '0');
    case 'I': return number(hour_of_twelve, 2, '0');
    case 'j': return number(t->tm_yday + 1, 3, '0');
    case 'k': return number(t->tm_hour, 2, ' ');
    case 'l': return number(hour_of_twelve, 2, ' ');
    case 'm': return number(t->tm_mon + 1, 2, '0');
    case 'M': return number(t->tm_min, 2, '0');
    case 'n': return word("\n", 1);
    case 'p': return word(t->tm_hour < 12 ? "AM" : "PM", 2);
    case 'P': return word(t->tm_hour < 12 ? "am" : "pm", 2);
    case 'r': return composed("%I:%M:%S %p", t);
    case 'R': return composed("%H:%M", t);
    case 's': return number(seconds_of(t), 1, ' ');
    case 'S': return number(t->tm_sec, 2, '0');
    case 't': return word("\t", 1);
    case 'T':
    case 'X': return composed("%H:%M:%S", t);
    case 'u': return number(t->tm_wday ? t->tm_wday : 7, 1, '0');
    case 'U': return number((t->tm_yday + 7 - t->tm_wday) / 7, 2, '0');
    case 'V': return number(iso_part(t, 0), 2, '0');
    case 'w': return number(t->tm_wday, 1, '0');
    case 'W': return number((t->tm_yday + 7 - (t->tm_wday + 6) % 7) / 7, 2, '0');
    case 'y': return number(year % 100, 2, '0');
    case 'Y': return number(year, 1, '0');
    case 'z': return word("+0000", 5);
    case 'Z': return word("UTC", 3);
    case '%': return word("%", 1);
    default: return word("", 0);
    }
}

/* Reads what follows a `%`. A conversion that is not known gives no text, and is not passed. */
static struct part read_part(const char **format, const struct tm *t) {
    const char *at = *format;
    char padding = 0, casing = 0;
    for (; *at && strchr("_-0^#", *at); at++) *(*at == '^' || *at == '#' ? &casing : &padding) = *at;
    int width = 0;
    for (; isdigit(*at); at++) width = width < 1 << 24 ? 10 * width + (*at - '0') : width;
    at += *at == 'E' || *at == 'O';

    struct part part = convert(*at, t);
    if (!*part.text) return part;
    *format = at + 1;
    if (padding == '-') part.width = 0;
    if (padding) part.padding = padding == '0' ? '0' : ' ';
    if (width > part.width) part.width = width;
    int is_raised = (casing == '^' && *at != 'P') || (casing == '#' && strchr("aAbBh", *at));
    int is_lowered = casing == '#' && strchr("pZ", *at);
    for (char *c = part.text; *c; c++) *c = is_raised ? toupper(*c) : is_lowered ? tolower(*c) : *c;
    return part;
}

size_t strftime(char *out, size_t size, const char *format, const struct tm *parts) {
    size_t length = 0;
    while (*format) {
        char first = *format++;
        struct part part = first == '%' ? read_part(&format, parts) : word("", 0);
        if (!*part.text) *part.text = first;
        size_t own = strlen(part.text);
        size_t padded = own < (size_t)part.width ? (size_t)part.width : own;
        if (padded >= size - length) return 0;
        memset(out + length, part.padding, padded - own);
        memcpy(out + length + padded - own, part.text, own);
        length += padded;
    }
    if (size) out[length] = 0;
    return length;
}

char *asctime(const struct tm *parts) {
    static char text[32];
    return strftime(text, sizeof text, "%c\n", parts) ? text : NULL;
}

char *ctime(const time_t *seconds) { return asctime(localtime(seconds)); }
