/* Opening and closing files. The machine gives no reason when it fails to. */
#include "stream.h"
#include <stdlib.h>
#include <string.h>

FILE __stdin = {.handle = 0, .descriptor = 0, .flags = O_RDONLY};
FILE __stdout = {.handle = 1, .descriptor = 1, .flags = O_WRONLY};
FILE __stderr = {.handle = 2, .descriptor = 2, .flags = O_WRONLY};

/* All the others. */
static FILE *opened;

static int is_standard(const FILE *stream) { return stream == stdin || stream == stdout || stream == stderr; }

static FILE *standard_stream(int descriptor) {
    return descriptor == 0 ? stdin : descriptor == 1 ? stdout : descriptor == 2 ? stderr : NULL;
}

static FILE *with_descriptor(int descriptor) {
    FILE *standard = standard_stream(descriptor);
    if (standard && standard->handle >= 0) return standard;
    FILE *stream = opened;
    while (stream && stream->descriptor != descriptor) stream = stream->next;
    return stream;
}

FILE *__find_file(int descriptor) {
    FILE *stream = with_descriptor(descriptor);
    if (!stream) errno = EBADF;
    return stream;
}

static int likely_reason(const char *path, int flags) {
    /* To open a pipe just to see that it is there might never end. */
    int handle = (flags & O_ACCMODE) == O_RDONLY ? -1 : __builtin_ckpm_fopen(path, O_RDONLY, 0);
    if (handle < 0) return ENOENT;
    __builtin_ckpm_fclose(handle);
    return flags & O_EXCL ? EEXIST : EACCES;
}

/* A device or a pipe would not start again from its beginning. */
static char *path_to_reopen(const char *path) {
    if (strncmp(path, "/dev/", 5) == 0 && strncmp(path, "/dev/shm/", 9) != 0) return NULL;
    size_t size = strlen(path) + 1;
    char *copy = malloc(size);
    return copy ? memcpy(copy, path, size) : NULL;
}

/* Keeps the stream's descriptor and its place in the list. */
static int attach(FILE *stream, const char *path, int flags, int permissions) {
    int handle = __builtin_ckpm_fopen(path, flags, permissions);
    if (handle < 0) return refuse(likely_reason(path, flags));
    *stream = (FILE){.handle = handle, .descriptor = stream->descriptor, .flags = flags, .next = stream->next};
    stream->path = path_to_reopen(path);
    return 0;
}

static int detach(FILE *stream) {
    int result = __builtin_ckpm_fclose(stream->handle);
    free(stream->path);
    stream->path = NULL;
    stream->handle = -1;
    return result < 0 ? refuse(EIO) : 0;
}

FILE *__open(const char *path, int flags, int permissions) {
    int descriptor = 0;
    while (with_descriptor(descriptor)) descriptor++;
    /* A file that takes the descriptor of a standard stream is that stream from then on. */
    FILE *standard = standard_stream(descriptor);
    if (standard) return attach(standard, path, flags, permissions) < 0 ? NULL : standard;

    FILE *stream = malloc(sizeof *stream);
    if (!stream) return NULL;
    stream->next = opened;
    stream->descriptor = descriptor;
    if (attach(stream, path, flags, permissions) < 0) {
        free(stream);
        return NULL;
    }
    return opened = stream;
}

int __close(FILE *stream) {
    if (is_standard(stream)) return detach(stream);
    FILE **link = &opened;
    while (*link && *link != stream) link = &(*link)->next;
    /* `close` has been given its descriptor. */
    if (!*link) return refuse(EBADF);
    *link = stream->next;
    int result = detach(stream);
    free(stream);
    return result;
}

int __flush_all(void) {
    int result = __flush(stdout) | __flush(stderr);
    for (FILE *stream = opened; stream; stream = stream->next) result |= __flush(stream);
    return result;
}

/* Gives -1 for a mode that is none. Letters such as `b` change nothing. */
static int flags_of(const char *mode) {
    int flags;
    switch (*mode) {
    case 'r': flags = O_RDONLY; break;
    case 'w': flags = O_WRONLY | O_CREAT | O_TRUNC; break;
    case 'a': flags = O_WRONLY | O_CREAT | O_APPEND; break;
    default: return refuse(EINVAL);
    }
    if (strchr(mode, '+')) flags = (flags & ~O_ACCMODE) | O_RDWR;
    return strchr(mode, 'x') ? flags | O_EXCL : flags;
}

/* A stream that can only append starts at the end. */
static FILE *positioned(FILE *stream) {
    if (stream && stream->flags & O_APPEND && !can_read(stream)) stream->position = AT_TAIL;
    return stream;
}

FILE *fopen(const char *path, const char *mode) {
    int flags = flags_of(mode);
    return flags < 0 ? NULL : positioned(__open(path, flags, 0666));
}

FILE *freopen(const char *path, const char *mode, FILE *stream) {
    /* Without a name to open again, only the choice between text and binary could be meant. */
    if (!path && !stream->path) return stream;
    char *old_path = stream->path;
    stream->path = NULL;
    detach(stream);
    int flags = flags_of(mode);
    int has_failed = flags < 0 || attach(stream, path ? path : old_path, flags, 0666) < 0;
    free(old_path);
    return has_failed ? NULL : positioned(stream);
}

int fclose(FILE *stream) { return __close(stream); }

FILE *fdopen(int descriptor, const char *mode) {
    FILE *stream = __find_file(descriptor);
    int flags = flags_of(mode);
    if (!stream || flags < 0) return NULL;
    int access = stream->flags & O_ACCMODE;
    if (access != O_RDWR && access != (flags & O_ACCMODE)) {
        errno = EINVAL;
        return NULL;
    }
    if (!(flags & O_APPEND) || !stream->path) return stream;
    /* From this position, a seek opens the file again, and so with the new flag. */
    stream->flags |= O_APPEND;
    stream->position = AT_TAIL;
    return __seek(stream, 0, SEEK_END) < 0 ? NULL : stream;
}

int fileno(FILE *stream) { return stream->handle < 0 ? refuse(EBADF) : stream->descriptor; }

int remove(const char *path) {
    (void)path;
    return refuse(ENOSYS);
}

int rename(const char *from, const char *to) {
    (void)from, (void)to;
    return refuse(ENOSYS);
}

FILE *tmpfile(void) {
    errno = ENOSYS;
    return NULL;
}

char *tmpnam(char *buffer) {
    (void)buffer;
    return NULL;
}
