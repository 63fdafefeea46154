#ifndef _FCNTL_H
#define _FCNTL_H
#include <sys/stat.h>
#define O_ACCMODE 3
#define O_RDONLY 0
#define O_WRONLY 1
#define O_RDWR 2
#define O_CREAT 0x40
#define O_EXCL 0x80
#define O_TRUNC 0x200
#define O_APPEND 0x400
/* A program can start no other, and has no terminal of its own. */
#define O_CLOEXEC 0
#define O_NOCTTY 0
#define SEEK_SET 0
#define SEEK_CUR 1
#define SEEK_END 2
int open(const char *, int, ...), creat(const char *, mode_t);
#endif
