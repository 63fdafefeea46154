/* Characters, in the one locale that there is: "C". */
#include <ctype.h>
#include <limits.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

int isalnum(int c) { return isalpha(c) | isdigit(c); }
int isalpha(int c) { return (unsigned)((c | 32) - 'a') < 26; }
int isblank(int c) { return c == ' ' || c == '\t'; }
int iscntrl(int c) { return (unsigned)c < 32 || c == 127; }
int isdigit(int c) { return (unsigned)(c - '0') < 10; }
int isgraph(int c) { return (unsigned)(c - '!') < 94; }
int islower(int c) { return (unsigned)(c - 'a') < 26; }
int isprint(int c) { return (unsigned)(c - ' ') < 95; }
int ispunct(int c) { return isgraph(c) && !isalnum(c); }
int isspace(int c) { return (c == ' ') | ((unsigned)(c - '\t') < 5); }
int isupper(int c) { return (unsigned)(c - 'A') < 26; }
int isxdigit(int c) { return isdigit(c) || (unsigned)((c | 32) - 'a') < 6; }
int tolower(int c) { return isupper(c) ? c + 32 : c; }
int toupper(int c) { return islower(c) ? c - 32 : c; }

char *setlocale(int category, const char *name) {
    (void)category;
    return !name || !*name || !strcmp(name, "C") || !strcmp(name, "POSIX") ? "C" : NULL;
}

struct lconv *localeconv(void) {
    static struct lconv conventions = {".",      "",       "",       "",       "",       "",
                                       "",       "",       "",       "",       CHAR_MAX, CHAR_MAX,
                                       CHAR_MAX, CHAR_MAX, CHAR_MAX, CHAR_MAX, CHAR_MAX, CHAR_MAX};
    return &conventions;
}

int mblen(const char *text, size_t size) { return mbtowc(NULL, text, size); }

int mbtowc(wchar_t *wide, const char *text, size_t size) {
    if (!text) return 0;
    if (!size) return -1;
    if (wide) *wide = (unsigned char)*text;
    return *text != 0;
}

int wctomb(char *text, wchar_t wide) {
    if (!text) return 0;
    if ((unsigned)wide > UCHAR_MAX) return -1;
    *text = wide;
    return 1;
}

size_t mbstowcs(wchar_t *to, const char *from, size_t size) {
    size_t done = 0;
    while (done < size && mbtowc(to + done, from + done, 1)) done++;
    return done;
}

size_t wcstombs(char *to, const wchar_t *from, size_t size) {
    for (size_t done = 0; done < size; done++) {
        if (wctomb(to + done, from[done]) < 0) return -1;
        if (!from[done]) return done;
    }
    return size;
}

size_t wcslen(const wchar_t *text) {
    size_t length = 0;
    while (text[length]) length++;
    return length;
}
