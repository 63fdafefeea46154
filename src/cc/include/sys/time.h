#ifndef _SYS_TIME_H
#define _SYS_TIME_H
#include <sys/types.h>
struct timeval {
    time_t tv_sec;
    suseconds_t tv_usec;
};
/* It fails, since the machine has no clock. */
int gettimeofday(struct timeval *, void *);
#endif
