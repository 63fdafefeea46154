/* Files by their descriptors. */
#include "stream.h"
#include <stdarg.h>
#include <unistd.h>

int open(const char *path, int flags, ...) {
    if (flags & ~(O_ACCMODE | O_CREAT | O_EXCL | O_TRUNC | O_APPEND)) return refuse(EINVAL);
    va_list args;
    va_start(args, flags);
    int permissions = flags & O_CREAT && args ? va_arg(args, int) : 0666;
    va_end(args);
    FILE *file = __open(path, flags, permissions);
    return file ? file->descriptor : -1;
}

int creat(const char *path, mode_t permissions) {
    FILE *file = __open(path, O_WRONLY | O_CREAT | O_TRUNC, permissions);
    return file ? file->descriptor : -1;
}

int close(int descriptor) {
    FILE *file = __find_file(descriptor);
    return file ? __close(file) : -1;
}

ssize_t read(int descriptor, void *buffer, size_t size) {
    FILE *file = __find_file(descriptor);
    return file ? __read(file, buffer, size) : -1;
}

ssize_t write(int descriptor, const void *buffer, size_t size) {
    FILE *file = __find_file(descriptor);
    int count = file ? __write(file, buffer, size) : -1;
    return count < 0 || __flush(file) < 0 ? -1 : count;
}

off_t lseek(int descriptor, off_t offset, int origin) {
    FILE *file = __find_file(descriptor);
    return file ? __seek(file, offset, origin) : -1;
}

/* The machine does not tell. */
int isatty(int descriptor) {
    if (__find_file(descriptor)) errno = ENOTTY;
    return 0;
}

int unlink(const char *path) {
    (void)path;
    return refuse(ENOSYS);
}

void _exit(int status) { __builtin_ckpm_halt(status); }
