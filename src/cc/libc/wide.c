/* Wide characters and strings. As in glibc's "C" locale, only ASCII has a multibyte form. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

static int invalid(void) {
    errno = EILSEQ;
    return -1;
}

int mblen(const char *text, size_t size) { return mbtowc(NULL, text, size); }

int mbtowc(wchar_t *wide, const char *text, size_t size) {
    if (!text) return 0;
    if (!size) return -1;
    if (*text & 0x80) return invalid();
    if (wide) *wide = *text;
    return *text != 0;
}

int wctomb(char *text, wchar_t wide) {
    if (!text) return 0;
    if ((unsigned)wide >= 0x80) return invalid();
    *text = wide;
    return 1;
}

/* Without a place for the result, these two only count, and to the end. */
size_t mbstowcs(wchar_t *to, const char *from, size_t size) {
    for (size_t done = 0; !to || done < size; done++) {
        if (mbtowc(to ? to + done : NULL, from + done, 1) < 0) return -1;
        if (!from[done]) return done;
    }
    return size;
}

size_t wcstombs(char *to, const wchar_t *from, size_t size) {
    char dropped;
    for (size_t done = 0; !to || done < size; done++) {
        if (wctomb(to ? to + done : &dropped, from[done]) < 0) return -1;
        if (!from[done]) return done;
    }
    return size;
}

size_t wcslen(const wchar_t *text) {
    size_t length = 0;
    while (text[length]) length++;
    return length;
}

wchar_t *wmemcpy(wchar_t *to, const wchar_t *from, size_t count) { return memcpy(to, from, count * sizeof *to); }
wchar_t *wmemmove(wchar_t *to, const wchar_t *from, size_t count) { return memmove(to, from, count * sizeof *to); }
wchar_t *wcscpy(wchar_t *to, const wchar_t *from) { return wmemcpy(to, from, wcslen(from) + 1); }

wchar_t *wmemset(wchar_t *to, wchar_t wide, size_t count) {
    while (count) to[--count] = wide;
    return to;
}

wchar_t *wcscat(wchar_t *to, const wchar_t *from) {
    wcscpy(to + wcslen(to), from);
    return to;
}

wchar_t *wcschr(const wchar_t *text, wchar_t wide) {
    for (; *text != wide; text++)
        if (!*text) return NULL;
    return (wchar_t *)text;
}

int wcsncmp(const wchar_t *a, const wchar_t *b, size_t most) {
    for (; most && *a == *b && *a; most--) a++, b++;
    return most ? (*a > *b) - (*a < *b) : 0;
}

int wcscmp(const wchar_t *a, const wchar_t *b) { return wcsncmp(a, b, -1); }
