#ifndef _SYS_TYPES_H
#define _SYS_TYPES_H
#include <stddef.h>
typedef int ssize_t, pid_t;
typedef long off_t, time_t, clock_t, suseconds_t;
typedef unsigned mode_t, uid_t, gid_t;
#endif
