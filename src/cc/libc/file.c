/* Streams. The machine gives no reason when a file operation fails, and cannot seek. */
#include "internal.h"
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

FILE __stdin = {.handle = 0}, __stdout = {.handle = 1}, __stderr = {.handle = 2};

enum { WRITE = 1, BOTH = 2, CREATE = 0x40, EXCLUSIVE = 0x80, TRUNCATE = 0x200, APPEND = 0x400 };

static FILE *open_as(FILE *stream, const char *path, const char *mode) {
    if (!*mode || !strchr("rwa", *mode)) return errno = EINVAL, NULL;
    int flags = *mode == 'w' ? CREATE | TRUNCATE : *mode == 'a' ? CREATE | APPEND : 0;
    flags |= (strchr(mode, '+') ? BOTH : flags ? WRITE : 0) | (strchr(mode, 'x') ? EXCLUSIVE : 0);
    *stream = (FILE){.handle = __builtin_ckpm_fopen(path, flags, 0666)};
    return stream->handle < 0 ? (errno = ENOENT, NULL) : stream;
}

FILE *fopen(const char *path, const char *mode) {
    FILE *stream = malloc(sizeof *stream);
    if (stream && open_as(stream, path, mode)) return stream;
    free(stream);
    return NULL;
}

FILE *freopen(const char *path, const char *mode, FILE *stream) {
    if (!path) return stream;
    __builtin_ckpm_fclose(stream->handle);
    return open_as(stream, path, mode);
}

int fclose(FILE *stream) {
    int result = __builtin_ckpm_fclose(stream->handle);
    stream->handle = -1;
    if (stream != stdin && stream != stdout && stream != stderr) free(stream);
    return result;
}

int fflush(FILE *stream) { return (void)stream, 0; }
int setvbuf(FILE *stream, char *buffer, int mode, size_t size) {
    return (void)stream, (void)buffer, (void)size, (unsigned)mode > _IONBF;
}
void setbuf(FILE *stream, char *buffer) { (void)stream, (void)buffer; }
int feof(FILE *stream) { return stream->at_end; }
int ferror(FILE *stream) { return stream->failed; }
void clearerr(FILE *stream) { stream->at_end = stream->failed = 0; }

int fgetc(FILE *stream) {
    int c = stream->pushed - 1;
    if (c < 0)
        c = __builtin_ckpm_getc(stream->handle);
    else
        stream->pushed = 0;
    if (c < 0)
        stream->at_end = 1;
    else
        stream->position++;
    return c;
}

int getc(FILE *stream) { return fgetc(stream); }
int getchar(void) { return fgetc(stdin); }

int ungetc(int c, FILE *stream) {
    if (c == EOF || stream->pushed) return EOF;
    stream->at_end = 0;
    stream->position--;
    return (stream->pushed = (unsigned char)c + 1) - 1;
}

char *fgets(char *line, int size, FILE *stream) {
    int length = 0, c = 0;
    while (length < size - 1 && c != '\n' && (c = fgetc(stream)) != EOF) line[length++] = c;
    if (size <= 0 || (length == 0 && c == EOF)) return NULL;
    line[length] = 0;
    return line;
}

size_t fread(void *buffer, size_t size, size_t count, FILE *stream) {
    size_t done = 0, total = size * count;
    if (!total) return 0;
    if (stream->pushed) ((char *)buffer)[done++] = fgetc(stream);
    for (int got; done < total; done += got, stream->position += got)
        if ((got = __builtin_ckpm_read(stream->handle, (char *)buffer + done, total - done)) <= 0) {
            *(got ? &stream->failed : &stream->at_end) = 1;
            break;
        }
    return done / size;
}

static int fail(FILE *stream) {
    stream->failed = 1;
    errno = EIO;
    return EOF;
}

int fputc(int c, FILE *stream) {
    if (__builtin_ckpm_putc(stream->handle, c) < 0) return fail(stream);
    stream->position++;
    return (unsigned char)c;
}

int putc(int c, FILE *stream) { return fputc(c, stream); }
int putchar(int c) { return fputc(c, stdout); }

size_t fwrite(const void *buffer, size_t size, size_t count, FILE *stream) {
    if (__builtin_ckpm_write(stream->handle, buffer, size * count) < 0) return fail(stream), 0;
    stream->position += size * count;
    return size ? count : 0;
}

int fputs(const char *text, FILE *stream) {
    size_t length = strlen(text);
    return fwrite(text, 1, length, stream) == length ? 1 : EOF;
}

int puts(const char *text) { return fputs(text, stdout) < 0 ? EOF : putchar('\n'); }

void perror(const char *prefix) {
    const char *message = strerror(errno);
    if (prefix && *prefix) fputs(prefix, stderr), fputs(": ", stderr);
    fputs(message, stderr), fputc('\n', stderr);
}

long ftell(FILE *stream) { return stream->position; }
int fgetpos(FILE *stream, fpos_t *position) { return *position = stream->position, 0; }

/* Succeeds only where the stream is already. */
int fseek(FILE *stream, long offset, int origin) {
    if (origin == SEEK_END || offset != (origin == SEEK_SET ? stream->position : 0)) return errno = ESPIPE, -1;
    return stream->at_end = 0;
}

int fsetpos(FILE *stream, const fpos_t *position) { return fseek(stream, *position, SEEK_SET); }

/* It has no way to report failure, so rather than read on from the wrong place, the stream fails. */
void rewind(FILE *stream) {
    stream->failed = fseek(stream, 0, SEEK_SET) != 0;
    if (stream->failed) __builtin_ckpm_fclose(stream->handle), stream->handle = -1, stream->pushed = 0;
}

int remove(const char *path) { return (void)path, errno = ENOSYS, -1; }
int rename(const char *from, const char *to) { return (void)to, remove(from); }
FILE *tmpfile(void) { return errno = ENOSYS, NULL; }
char *tmpnam(char *buffer) { return (void)buffer, NULL; }
