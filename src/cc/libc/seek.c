/* The machine cannot seek. So a file is read to move forward, and opened again to go back. */
#include "stream.h"
#include <limits.h>

/* Reads and drops at most some bytes. Gives how many there were, or -1. */
static long skip(int handle, long most) {
    char dropped[4096];
    long done = 0;
    while (done < most) {
        int count = __builtin_ckpm_read(handle, dropped, most - done < 4096 ? most - done : 4096);
        if (count < 0) return refuse(EIO);
        if (count == 0) break;
        done += count;
    }
    return done;
}

static int open_again(const FILE *stream, int flags) {
    if (!stream->path) return refuse(ESPIPE);
    int handle = __builtin_ckpm_fopen(stream->path, flags, 0);
    return handle < 0 ? refuse(EIO) : handle;
}

static long size_of(const FILE *stream) {
    int handle = open_again(stream, O_RDONLY);
    if (handle < 0) return -1;
    long size = skip(handle, LONG_MAX);
    __builtin_ckpm_fclose(handle);
    return size == LONG_MAX ? refuse(EOVERFLOW) : size;
}

/* The new handle can be read even if the stream cannot, so that it can move forward. */
static int restart(FILE *stream) {
    if (stream->path && __flush(stream) < 0) return -1;
    int handle = open_again(stream, can_write(stream) ? O_RDWR | (stream->flags & O_APPEND) : O_RDONLY);
    if (handle < 0) return -1;
    __builtin_ckpm_fclose(stream->handle);
    stream->handle = handle;
    stream->position = stream->gap = 0;
    return 0;
}

long __tell(FILE *stream) {
    if (stream->handle < 0) return refuse(EBADF);
    if (stream->position == AT_TAIL && (stream->position = size_of(stream)) < 0) return -1;
    return stream->position + stream->gap - stream->pushed_count;
}

long __seek(FILE *stream, long offset, int origin) {
    if (origin != SEEK_SET && origin != SEEK_CUR && origin != SEEK_END) return refuse(EINVAL);
    long base = origin == SEEK_SET ? 0 : origin == SEEK_CUR ? __tell(stream) : size_of(stream);
    if (base < 0) return -1;
    /* This is how a program asks whether it could go back. */
    if (origin == SEEK_CUR && offset == 0 && !stream->path) return refuse(ESPIPE);
    if (offset < -base || offset > LONG_MAX - base) return refuse(EINVAL);
    long target = base + offset;

    int is_behind = stream->position == AT_TAIL || target < stream->position;
    if ((is_behind || (target > stream->position && !can_read(stream))) && restart(stream) < 0) return -1;
    long skipped = skip(stream->handle, target - stream->position);
    if (skipped < 0) return -1;
    stream->position += skipped;
    stream->gap = target - stream->position;
    stream->pushed_count = stream->at_end = 0;
    return target;
}

long ftell(FILE *stream) { return stream->path || stream->handle < 0 ? __tell(stream) : refuse(ESPIPE); }
off_t ftello(FILE *stream) { return ftell(stream); }
int fseeko(FILE *stream, off_t offset, int origin) { return fseek(stream, offset, origin); }
int fseek(FILE *stream, long offset, int origin) { return __seek(stream, offset, origin) < 0 ? -1 : 0; }
int fgetpos(FILE *stream, fpos_t *position) { return (*position = ftell(stream)) < 0 ? -1 : 0; }
int fsetpos(FILE *stream, const fpos_t *position) { return __seek(stream, *position, SEEK_SET) < 0 ? -1 : 0; }

/* It has no way to report failure, so rather than read on from the wrong place, the stream fails. */
void rewind(FILE *stream) {
    stream->failed = __seek(stream, 0, SEEK_SET) < 0;
    if (stream->failed && can_read(stream)) {
        __builtin_ckpm_fclose(stream->handle);
        stream->handle = -1;
        stream->pushed_count = 0;
    }
}
