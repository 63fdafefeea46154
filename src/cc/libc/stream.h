/* Open files. One structure is both a stream and a descriptor, since the machine does the buffering. */
#include "internal.h"
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

enum {
    /* `scanf` gives back one character, and the program may give back more. */
    PUSHBACK = 8,
    /* The position of a file that has been appended to. */
    AT_TAIL = -1,
};

struct __file {
    /* The machine's, or -1 once it is closed. Seeking may change it. */
    int handle;
    int descriptor;
    /* As it was opened. */
    int flags;
    /* Null if the file cannot be opened again. */
    char *path;
    /* Where the handle is, and how far beyond the end of the file a seek has gone from there. */
    long position, gap;
    /* The program's position is the sum of those two, less this. */
    int pushed_count;
    unsigned char pushed[PUSHBACK];
    int at_end, failed;
    /* _IOFBF, _IOLBF or _IONBF. */
    int buffering;
    /* The next of those that have been opened. */
    struct __file *next;
};

static inline int can_read(const FILE *stream) { return (stream->flags & O_ACCMODE) != O_WRONLY; }
static inline int can_write(const FILE *stream) { return (stream->flags & O_ACCMODE) != O_RDONLY; }

/* Sets errno, and gives -1. */
static inline int refuse(int error) {
    errno = error;
    return -1;
}

/* A program may have its own `open` or `read`, so the library calls only these. */
FILE *__open(const char *path, int flags, int permissions);
/* The open file with a descriptor. If there is none, it sets errno. */
FILE *__find_file(int descriptor);
int __close(FILE *);
/* These two ignore what has been pushed back. They give a count, or -1. */
int __read(FILE *, void *, size_t), __write(FILE *, const void *, size_t);
int __flush(FILE *), __flush_all(void);
long __tell(FILE *), __seek(FILE *, long offset, int origin);
