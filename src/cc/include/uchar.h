#ifndef _UCHAR_H
#define _UCHAR_H
/* The types, for literals. */
#include <stddef.h>
typedef unsigned short char16_t;
typedef unsigned char32_t;
#endif
