/* Counting days. */
#include <time.h>

enum { DAY = 86400 };

static inline long long floor_div(long long a, int b) { return a / b - (a % b < 0); }

/* The days from 1970 to the first of a month. Years start in March here, so leap days come last. */
static inline long long days_before(long long year, long long month) {
    year += floor_div(month - 2, 12);
    month -= 2 + 12 * floor_div(month - 2, 12);
    return 365 * year + floor_div(year, 4) - floor_div(year, 100) + floor_div(year, 400) + (153 * month + 2) / 5 -
           719468;
}

static inline long long seconds_of(const struct tm *parts) {
    long long days = days_before(parts->tm_year + 1900LL, parts->tm_mon) + parts->tm_mday - 1;
    return days * DAY + parts->tm_hour * 3600LL + parts->tm_min * 60LL + parts->tm_sec;
}
