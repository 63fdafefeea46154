/* Strings and blocks of bytes. */
#include "blocks.h"
#include "builtins.h"
#include <errno.h>
#include <stdlib.h>
#include <string.h>

void *memcpy(void *to, const void *from, size_t size) {
    size <= SHORT_RUN ? move_short(to, from, size) : __copy_long(to, from, size);
    return to;
}

static void copy_backwards(char *to, const char *from, size_t size) {
    if (size <= MEDIUM_RUN) {
        Run first = get_run(from);
        for (; size > SHORT_RUN; size -= SHORT_RUN) put_run(to + size - SHORT_RUN, get_run(from + size - SHORT_RUN));
        put_run(to, first);
        return;
    }
    long long first = AT(long long, from);
    for (; size > 8; size -= 8) AT(long long, to + size - 8) = AT(long long, from + size - 8);
    AT(long long, to) = first;
}

void *memmove(void *to, const void *from, size_t size) {
    if (size <= SHORT_RUN)
        move_short(to, from, size);
    else if ((size_t)((char *)to - (const char *)from) >= size)
        __copy_long(to, from, size);
    else
        copy_backwards(to, from, size);
    return to;
}

void *memset(void *to, int c, size_t size) {
    long long eight = (unsigned char)c * 0x0101010101010101ULL;
    size <= SHORT_RUN ? fill_short(to, eight, size) : __fill_long(to, eight, size);
    return to;
}

void *memchr(const void *block, int c, size_t size) {
    for (const char *at = block; size; at++, size--)
        if (*at == (char)c) return (void *)at;
    return NULL;
}

/* Compares eight bytes that are known to differ. */
static inline int first_difference(const unsigned char *a, const unsigned char *b) {
    int index = __builtin_ctzll(AT(long long, a) ^ AT(long long, b)) / 8;
    return a[index] - b[index];
}

/* Most blocks differ early. Only the rest is worth the checks that vectors need. */
int memcmp(const void *left, const void *right, size_t size) {
    const unsigned char *a = left, *b = right;
    size_t done = 0;
    for (; done < MEDIUM_RUN && size - done >= 8; done += 8)
        if (AT(long long, a + done) != AT(long long, b + done)) return first_difference(a + done, b + done);
    if (size >= 8 && size - done < 8)
        return AT(long long, a + size - 8) == AT(long long, b + size - 8) ? 0 : first_difference(a + size - 8, b + size - 8);
    for (; done != size; done++)
        if (a[done] != b[done]) return a[done] - b[done];
    return 0;
}

int strcmp(const char *a, const char *b) {
    while (*a == *b && *a) a++, b++;
    return (unsigned char)*a - (unsigned char)*b;
}

int strncmp(const char *a, const char *b, size_t size) {
    for (; size && *a == *b && *a; size--) a++, b++;
    return size ? (unsigned char)*a - (unsigned char)*b : 0;
}

int strcoll(const char *a, const char *b) { return strcmp(a, b); }

size_t strlen(const char *text) {
    const char *end = text;
    while (*end) end++;
    return end - text;
}

size_t strnlen(const char *text, size_t most) {
    const char *end = memchr(text, 0, most);
    return end ? (size_t)(end - text) : most;
}

char *strcpy(char *to, const char *from) { return memcpy(to, from, strlen(from) + 1); }

char *strncpy(char *to, const char *from, size_t size) {
    size_t length = strnlen(from, size);
    memset(to + length, 0, size - length);
    return memcpy(to, from, length);
}

char *strcat(char *to, const char *from) {
    strcpy(to + strlen(to), from);
    return to;
}

char *strncat(char *to, const char *from, size_t most) {
    size_t length = strnlen(from, most);
    ((char *)memcpy(to + strlen(to), from, length))[length] = 0;
    return to;
}

size_t strxfrm(char *to, const char *from, size_t size) {
    size_t length = strlen(from);
    if (length < size) strcpy(to, from);
    return length;
}

char *strchr(const char *text, int c) {
    for (; *text != (char)c; text++)
        if (!*text) return NULL;
    return (char *)text;
}

char *strrchr(const char *text, int c) {
    if (!(char)c) return strchr(text, 0);
    char *last = NULL;
    for (char *next; (next = strchr(text, c)); text = next + 1) last = next;
    return last;
}

/* Few places have the first two characters, and the search for those needs no branch for each. */
char *strstr(const char *text, const char *part) {
    char first = part[0];
    if (!first || !part[1]) return first ? strchr(text, first) : (char *)text;
    char second = part[1];
    for (size_t length = strlen(part);; text++) {
        while (*text && !((text[0] == first) & (text[1] == second))) text++;
        if (!*text) return NULL;
        if (!strncmp(text, part, length)) return (char *)text;
    }
}

/* A bit for each character of a set. */
struct members {
    unsigned words[8];
};

static inline void list_members(struct members *members, const unsigned char *set) {
    for (; *set; set++) members->words[*set / 32] |= 1u << *set % 32;
}

static inline int is_member(const struct members *members, unsigned char c) {
    return members->words[c / 32] >> c % 32 & 1;
}

size_t strspn(const char *text, const char *set) {
    struct members members = {{0}};
    list_members(&members, (const unsigned char *)set);
    size_t length = 0;
    while (is_member(&members, text[length])) length++;
    return length;
}

size_t strcspn(const char *text, const char *set) {
    size_t length = 0;
    if (!set[0] || !set[1] || !set[2]) {
        char first = set[0], second = first ? set[1] : 0;
        while (text[length] && text[length] != first && text[length] != second) length++;
        return length;
    }
    /* The NUL at the end counts as a member. */
    struct members members = {{1}};
    list_members(&members, (const unsigned char *)set);
    while (!is_member(&members, text[length])) length++;
    return length;
}

char *strpbrk(const char *text, const char *set) {
    text += strcspn(text, set);
    return *text ? (char *)text : NULL;
}

char *strtok(char *text, const char *separators) {
    static char *rest;
    if (!text && !(text = rest)) return NULL;
    text += strspn(text, separators);
    rest = text + strcspn(text, separators);
    if (*rest) *rest++ = 0;
    return *text ? text : NULL;
}

char *strndup(const char *text, size_t most) {
    size_t length = strnlen(text, most);
    char *copy = malloc(length + 1);
    if (copy) ((char *)memcpy(copy, text, length))[length] = 0;
    return copy;
}

char *strdup(const char *text) { return strndup(text, -1); }

char *strerror(int number) {
    switch (number) {
    case 0: return "Success";
    case EPERM: return "Operation not permitted";
    case EINTR: return "Interrupted system call";
    case E2BIG: return "Argument list too long";
    case EAGAIN: return "Resource temporarily unavailable";
    case ENOTDIR: return "Not a directory";
    case EISDIR: return "Is a directory";
    case EMFILE: return "Too many open files";
    case EFBIG: return "File too large";
    case ENOSPC: return "No space left on device";
    case EPIPE: return "Broken pipe";
    case ENAMETOOLONG: return "File name too long";
    case ENOTSUP: return "Operation not supported";
    case ENOENT: return "No such file or directory";
    case EIO: return "Input/output error";
    case EBADF: return "Bad file descriptor";
    case EACCES: return "Permission denied";
    case EEXIST: return "File exists";
    case ENOTTY: return "Inappropriate ioctl for device";
    case EOVERFLOW: return "Value too large for defined data type";
    case EILSEQ: return "Invalid or incomplete multibyte or wide character";
    case ENOMEM: return "Cannot allocate memory";
    case EINVAL: return "Invalid argument";
    case ESPIPE: return "Illegal seek";
    case EDOM: return "Numerical argument out of domain";
    case ERANGE: return "Numerical result out of range";
    case ENOSYS: return "Function not implemented";
    default: return "Unknown error";
    }
}
