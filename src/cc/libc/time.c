/* The machine has no clock. Calendar arithmetic works, and local time is UTC. */
#include "calendar.h"
#include <errno.h>
#include <sys/time.h>
#include <time.h>

int gettimeofday(struct timeval *now, void *zone) {
    (void)zone;
    if (now) *now = (struct timeval){0, 0};
    errno = ENOSYS;
    return -1;
}

clock_t clock(void) { return -1; }
time_t time(time_t *now) { return now ? *now = -1 : -1; }
int timespec_get(struct timespec *now, int base) { return (void)now, (void)base, 0; }
double difftime(time_t later, time_t earlier) { return (double)later - earlier; }

static struct tm *split(long long seconds, struct tm *parts) {
    int days = floor_div(seconds, DAY), rest = seconds - (long long)days * DAY, year = 1900, month = 0;
    while (days_before(year + 1, 0) <= days) year++;
    while (days_before(year, month + 1) <= days) month++;
    *parts = (struct tm){rest % 60, rest / 60 % 60, rest / 3600,         days - days_before(year, month) + 1,
                         month,     year - 1900,    (days % 7 + 11) % 7, days - days_before(year, 0),
                         0};
    return parts;
}

struct tm *gmtime_r(const time_t *seconds, struct tm *parts) {
    return split(*seconds, parts);
}
struct tm *localtime_r(const time_t *seconds, struct tm *parts) {
    return split(*seconds, parts);
}

struct tm *gmtime(const time_t *seconds) {
    static struct tm parts;
    return split(*seconds, &parts);
}

struct tm *localtime(const time_t *seconds) {
    return gmtime(seconds);
}

time_t mktime(struct tm *parts) {
    long long seconds = seconds_of(parts);
    if (seconds != (time_t)seconds) return -1;
    split(seconds, parts);
    return seconds;
}
