#ifndef _CTYPE_H
#define _CTYPE_H
#include <features.h>
int isalnum(int), isalpha(int), isblank(int), iscntrl(int), isdigit(int), isgraph(int), islower(int);
int isprint(int), ispunct(int), isspace(int), isupper(int), isxdigit(int), tolower(int), toupper(int);
#ifdef __CKAOT_POSIX
int isascii(int);
#endif
#endif
