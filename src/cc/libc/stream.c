/* Reading and writing streams. */
#define _POSIX_C_SOURCE 200809L
#include "stream.h"
#include <limits.h>
#include <stdlib.h>
#include <string.h>

static int fail(FILE *stream, int is_allowed) {
    stream->failed = 1;
    return refuse(is_allowed && stream->handle >= 0 ? EIO : EBADF);
}

static int at_most_int(size_t size) { return size < INT_MAX ? size : INT_MAX; }

int __read(FILE *stream, void *buffer, size_t size) {
    int count = can_read(stream) ? __builtin_ckpm_read(stream->handle, buffer, at_most_int(size)) : -1;
    if (count < 0) return fail(stream, can_read(stream));
    stream->position += count;
    return count;
}

/* Writing no bytes is how the machine is told to flush. */
int __flush(FILE *stream) {
    if (!can_write(stream) || stream->handle < 0) return 0;
    return __builtin_ckpm_write(stream->handle, "", 0) < 0 ? fail(stream, 1) : 0;
}

/* Another stream may have made the file longer since the seek. The rest is filled with zeroes. */
static int close_gap(FILE *stream) {
    for (; stream->gap && __builtin_ckpm_getc(stream->handle) >= 0; stream->gap--) stream->position++;
    for (; stream->gap && __builtin_ckpm_putc(stream->handle, 0) >= 0; stream->gap--) stream->position++;
    return stream->gap ? -1 : 0;
}

int __write(FILE *stream, const void *buffer, size_t size) {
    int count = at_most_int(size);
    if (!can_write(stream)) return fail(stream, 0);
    if (count == 0) return 0;
    if (stream->gap && !(stream->flags & O_APPEND) && close_gap(stream) < 0) return fail(stream, 1);
    if (__builtin_ckpm_write(stream->handle, buffer, count) < 0) return fail(stream, 1);
    stream->position = stream->flags & O_APPEND ? AT_TAIL : stream->position + count;
    stream->gap = 0;
    int is_due = stream->buffering == _IONBF || (stream->buffering == _IOLBF && memchr(buffer, '\n', count));
    return is_due && __flush(stream) < 0 ? -1 : count;
}

int fflush(FILE *stream) { return stream ? __flush(stream) : __flush_all(); }

int setvbuf(FILE *stream, char *buffer, int mode, size_t size) {
    (void)buffer, (void)size;
    if (mode != _IOFBF && mode != _IOLBF && mode != _IONBF) return refuse(EINVAL);
    stream->buffering = mode;
    return __flush(stream);
}

void setbuf(FILE *stream, char *buffer) { setvbuf(stream, buffer, buffer ? _IOFBF : _IONBF, BUFSIZ); }
int feof(FILE *stream) { return stream->at_end; }
int ferror(FILE *stream) { return stream->failed; }
void clearerr(FILE *stream) { stream->at_end = stream->failed = 0; }

/* `getc` gives -1 both at the end and for an error. Reading no bytes tells which it was. */
static int stop_reading(FILE *stream) {
    if (__read(stream, stream->pushed, 0) == 0) stream->at_end = 1;
    return EOF;
}

int fgetc(FILE *stream) {
    if (stream->pushed_count | stream->at_end)
        return stream->pushed_count ? stream->pushed[--stream->pushed_count] : EOF;
    int c = can_read(stream) ? __builtin_ckpm_getc(stream->handle) : -1;
    if (c < 0) return stop_reading(stream);
    stream->position++;
    return c;
}

int getc(FILE *stream) { return fgetc(stream); }
int getchar(void) { return fgetc(stdin); }

int ungetc(int c, FILE *stream) {
    if (c == EOF || stream->pushed_count == PUSHBACK) return EOF;
    stream->at_end = 0;
    return stream->pushed[stream->pushed_count++] = c;
}

char *fgets(char *line, int size, FILE *stream) {
    int length = 0;
    int c = 0;
    while (length < size - 1 && c != '\n' && (c = fgetc(stream)) != EOF) line[length++] = c;
    if (size <= 0 || (c == EOF && (length == 0 || !stream->at_end))) return NULL;
    line[length] = 0;
    return line;
}

ssize_t getdelim(char **line, size_t *room, int last, FILE *stream) {
    size_t length = 0;
    if (!*line) *room = 0;
    for (int c = EOF; c != (unsigned char)last && (c = fgetc(stream)) != EOF;) {
        if (length + 2 > *room) {
            size_t ample = *room < 60 ? 120 : 2 * *room;
            char *larger = realloc(*line, ample);
            if (!larger) return -1;
            *line = larger;
            *room = ample;
        }
        (*line)[length++] = c;
        (*line)[length] = 0;
    }
    return length ? (ssize_t)length : -1;
}

ssize_t getline(char **line, size_t *room, FILE *stream) { return getdelim(line, room, '\n', stream); }

size_t fread(void *buffer, size_t size, size_t count, FILE *stream) {
    size_t total = size * count;
    size_t done = 0;
    while (done < total && stream->pushed_count) ((char *)buffer)[done++] = fgetc(stream);
    while (done < total && !stream->at_end) {
        int got = __read(stream, (char *)buffer + done, total - done);
        if (got < 0) break;
        stream->at_end = got == 0;
        done += got;
    }
    return total ? done / size : 0;
}

static int put_slowly(unsigned char c, FILE *stream) { return __write(stream, &c, 1) < 0 ? EOF : c; }

int fputc(int c, FILE *stream) {
    if (stream->buffering != _IOFBF || stream->gap || stream->flags & O_APPEND) return put_slowly(c, stream);
    if (__builtin_ckpm_putc(stream->handle, c) < 0) return fail(stream, can_write(stream));
    stream->position++;
    return (unsigned char)c;
}

int putc(int c, FILE *stream) { return fputc(c, stream); }
int putchar(int c) { return fputc(c, stdout); }

size_t fwrite(const void *buffer, size_t size, size_t count, FILE *stream) {
    return size && count && __write(stream, buffer, size * count) >= 0 ? count : 0;
}

int fputs(const char *text, FILE *stream) { return __write(stream, text, strlen(text)) < 0 ? EOF : 1; }

int puts(const char *text) {
    int length = __write(stdout, text, strlen(text));
    return length < 0 || fputc('\n', stdout) < 0 ? EOF : length + 1;
}

void perror(const char *prefix) {
    const char *message = strerror(errno);
    if (prefix && *prefix) {
        fputs(prefix, stderr);
        fputs(": ", stderr);
    }
    fputs(message, stderr);
    fputc('\n', stderr);
}
