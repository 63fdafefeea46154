#ifndef _WCHAR_H
#define _WCHAR_H
/* The types, for wide literals. There are no wide streams. */
#include <stddef.h>
typedef unsigned wint_t;
#define WEOF 0xffffffffU
size_t wcslen(const wchar_t *);
#endif
