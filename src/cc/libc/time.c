/* The machine has no clock. Calendar arithmetic works, and local time is UTC. */
#include <stdio.h>
#include <string.h>
#include <errno.h>
#include <sys/time.h>
#include <time.h>

enum { DAY = 86400 };
static const char DAYS[][10] = {"Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"};
static const char MONTHS[][10] = {"January", "February", "March",     "April",   "May",      "June",
                                  "July",    "August",   "September", "October", "November", "December"};

int gettimeofday(struct timeval *now, void *zone) {
    (void)zone;
    if (now) *now = (struct timeval){0, 0};
    errno = ENOSYS;
    return -1;
}

clock_t clock(void) { return -1; }
time_t time(time_t *now) { return now ? *now = -1 : -1; }
double difftime(time_t later, time_t earlier) { return (double)later - earlier; }

static long long floor_div(long long a, int b) { return a / b - (a % b < 0); }

/* The days from 1970 to the first of a month. Years start in March here, so leap days come last. */
static long long days_before(long long year, long long month) {
    year += floor_div(month - 2, 12);
    month -= 2 + 12 * floor_div(month - 2, 12);
    return 365 * year + floor_div(year, 4) - floor_div(year, 100) + floor_div(year, 400) + (153 * month + 2) / 5 -
           719468;
}

static struct tm *split(long long seconds, struct tm *parts) {
    int days = floor_div(seconds, DAY), rest = seconds - (long long)days * DAY, year = 1900, month = 0;
    while (days_before(year + 1, 0) <= days) year++;
    while (days_before(year, month + 1) <= days) month++;
    *parts = (struct tm){rest % 60, rest / 60 % 60, rest / 3600,         days - days_before(year, month) + 1,
                         month,     year - 1900,    (days % 7 + 11) % 7, days - days_before(year, 0),
                         0};
    return parts;
}

struct tm *gmtime(const time_t *seconds) {
    static struct tm parts;
    return split(*seconds, &parts);
}

struct tm *localtime(const time_t *seconds) {
    return gmtime(seconds);
}

time_t mktime(struct tm *parts) {
    long long days = days_before(parts->tm_year + 1900LL, parts->tm_mon) + parts->tm_mday - 1;
    long long seconds = days * DAY + parts->tm_hour * 3600LL + parts->tm_min * 60LL + parts->tm_sec;
    if (seconds != (time_t)seconds) return -1;
    split(seconds, parts);
    return seconds;
}

/* The year or week of ISO 8601, which are those of the week's Thursday. */
static int iso_part(const struct tm *t, int wants_year) {
    int year = t->tm_year + 1900, thursday = days_before(year, 0) + t->tm_yday + 3 - (t->tm_wday + 6) % 7;
    year += (thursday >= days_before(year + 1, 0)) - (thursday < days_before(year, 0));
    return wants_year ? year : (thursday - days_before(year, 0)) / 7 + 1;
}

static int put_part(char *out, size_t size, int letter, const struct tm *t) {
    int year = t->tm_year + 1900, number;
    switch (letter) {
    case 'a':
    case 'A': return snprintf(out, size, "%.*s", letter == 'a' ? 3 : 9, DAYS[t->tm_wday]);
    case 'b':
    case 'h':
    case 'B': return snprintf(out, size, "%.*s", letter == 'B' ? 9 : 3, MONTHS[t->tm_mon]);
    case 'c': return strftime(out, size, "%a %b %e %T %Y", t);
    case 'D':
    case 'x': return strftime(out, size, "%m/%d/%y", t);
    case 'F': return strftime(out, size, "%Y-%m-%d", t);
    case 'r': return strftime(out, size, "%I:%M:%S %p", t);
    case 'R': return strftime(out, size, "%H:%M", t);
    case 'T':
    case 'X': return strftime(out, size, "%H:%M:%S", t);
    case 'e': return snprintf(out, size, "%2d", t->tm_mday);
    case 'j': return snprintf(out, size, "%03d", t->tm_yday + 1);
    case 'u':
    case 'w': return snprintf(out, size, "%d", letter == 'u' && !t->tm_wday ? 7 : t->tm_wday);
    case 'Y':
    case 'G': return snprintf(out, size, "%d", letter == 'Y' ? year : iso_part(t, 1));
    case 'p': return snprintf(out, size, t->tm_hour < 12 ? "AM" : "PM");
    case 'z':
    case 'Z': return snprintf(out, size, letter == 'z' ? "+0000" : "UTC");
    case 'C': number = year / 100; break;
    case 'd': number = t->tm_mday; break;
    case 'g': number = iso_part(t, 1) % 100; break;
    case 'H': number = t->tm_hour; break;
    case 'I': number = (t->tm_hour + 11) % 12 + 1; break;
    case 'm': number = t->tm_mon + 1; break;
    case 'M': number = t->tm_min; break;
    case 'S': number = t->tm_sec; break;
    case 'U': number = (t->tm_yday + 7 - t->tm_wday) / 7; break;
    case 'V': number = iso_part(t, 0); break;
    case 'W': number = (t->tm_yday + 7 - (t->tm_wday + 6) % 7) / 7; break;
    case 'y': number = year % 100; break;
    default: return snprintf(out, size, "%c", letter == 'n' ? '\n' : letter == 't' ? '\t' : letter);
    }
    return snprintf(out, size, "%02d", number);
}

size_t strftime(char *out, size_t size, const char *format, const struct tm *parts) {
    size_t length = 0;
    for (; *format && length < size; format++) {
        if (*format != '%' || !format[1]) {
            out[length++] = *format;
            continue;
        }
        format += 1 + (format[2] && strchr("EO", format[1]));
        int added = put_part(out + length, size - length, *format, parts);
        length = added ? length + added : size;
    }
    if (length >= size) return 0;
    out[length] = 0;
    return length;
}

char *asctime(const struct tm *parts) {
    static char text[32];
    return strftime(text, sizeof text, "%c\n", parts) ? text : NULL;
}

char *ctime(const time_t *seconds) { return asctime(localtime(seconds)); }
