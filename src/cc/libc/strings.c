/* String functions from POSIX and BSD. */
#define _GNU_SOURCE
#include <ctype.h>
#include <string.h>
#include <strings.h>

static int compare_folded(const char *a, const char *b, size_t most) {
    for (; most; most--, a++, b++) {
        int difference = tolower((unsigned char)*a) - tolower((unsigned char)*b);
        if (difference || !*a) return difference;
    }
    return 0;
}

int strcasecmp(const char *a, const char *b) { return compare_folded(a, b, -1); }
int strncasecmp(const char *a, const char *b, size_t most) { return compare_folded(a, b, most); }
char *stpcpy(char *to, const char *from) { return strcpy(to, from) + strlen(from); }
char *stpncpy(char *to, const char *from, size_t size) { return strncpy(to, from, size) + strnlen(from, size); }
void *mempcpy(void *to, const void *from, size_t size) { return (char *)memcpy(to, from, size) + size; }
void bzero(void *to, size_t size) { memset(to, 0, size); }
void bcopy(const void *from, void *to, size_t size) { memmove(to, from, size); }
int bcmp(const void *a, const void *b, size_t size) { return memcmp(a, b, size); }
char *index(const char *text, int c) { return strchr(text, c); }
char *rindex(const char *text, int c) { return strrchr(text, c); }

int ffs(int value) {
    int position = value != 0;
    for (; value && !(value & 1); value >>= 1) position++;
    return position;
}

char *strtok_r(char *text, const char *separators, char **rest) {
    if (!text) text = *rest;
    text += strspn(text, separators);
    *rest = text + strcspn(text, separators);
    if (**rest) *(*rest)++ = 0;
    return *text ? text : NULL;
}
