#ifndef _WCHAR_H
#define _WCHAR_H
/* Wide literals, and the commonest functions for them. There are no wide streams. */
#include <stddef.h>
typedef unsigned wint_t;
#define WEOF 0xffffffffU
#define WCHAR_MIN (-WCHAR_MAX - 1)
#define WCHAR_MAX 2147483647
size_t wcslen(const wchar_t *);
int wcscmp(const wchar_t *, const wchar_t *), wcsncmp(const wchar_t *, const wchar_t *, size_t);
wchar_t *wcscpy(wchar_t *, const wchar_t *), *wcscat(wchar_t *, const wchar_t *), *wcschr(const wchar_t *, wchar_t);
wchar_t *wmemcpy(wchar_t *, const wchar_t *, size_t), *wmemmove(wchar_t *, const wchar_t *, size_t);
wchar_t *wmemset(wchar_t *, wchar_t, size_t);
#endif
