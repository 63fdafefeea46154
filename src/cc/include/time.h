#ifndef _TIME_H
#define _TIME_H
#include <features.h>
#include <stddef.h>
typedef long time_t, clock_t;
#define CLOCKS_PER_SEC 1000000L
struct tm {
    int tm_sec, tm_min, tm_hour, tm_mday, tm_mon, tm_year, tm_wday, tm_yday, tm_isdst;
};
#if defined __CKAOT_POSIX || __STDC_VERSION__ >= 201112L
#define TIME_UTC 1
struct timespec {
    time_t tv_sec;
    long tv_nsec;
};
int timespec_get(struct timespec *, int);
#endif
#ifdef __CKAOT_POSIX
struct tm *gmtime_r(const time_t *, struct tm *), *localtime_r(const time_t *, struct tm *);
#endif
clock_t clock(void);
time_t time(time_t *), mktime(struct tm *);
double difftime(time_t, time_t);
struct tm *gmtime(const time_t *), *localtime(const time_t *);
char *asctime(const struct tm *), *ctime(const time_t *);
size_t strftime(char *, size_t, const char *, const struct tm *);
#endif
