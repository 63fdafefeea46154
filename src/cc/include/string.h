#ifndef _STRING_H
#define _STRING_H
#include <features.h>
#include <stddef.h>
void *memcpy(void *, const void *, size_t), *memmove(void *, const void *, size_t);
void *memset(void *, int, size_t), *memchr(const void *, int, size_t);
int memcmp(const void *, const void *, size_t), strcmp(const char *, const char *);
int strncmp(const char *, const char *, size_t), strcoll(const char *, const char *);
char *strcpy(char *, const char *), *strncpy(char *, const char *, size_t);
char *strcat(char *, const char *), *strncat(char *, const char *, size_t);
char *strchr(const char *, int), *strrchr(const char *, int), *strstr(const char *, const char *);
char *strpbrk(const char *, const char *), *strtok(char *, const char *), *strerror(int);
size_t strlen(const char *), strspn(const char *, const char *), strcspn(const char *, const char *);
size_t strxfrm(char *, const char *, size_t), strnlen(const char *, size_t);
char *strdup(const char *), *strndup(const char *, size_t);
#ifdef __CKAOT_POSIX
int strcasecmp(const char *, const char *), strncasecmp(const char *, const char *, size_t);
char *stpcpy(char *, const char *), *stpncpy(char *, const char *, size_t), *strtok_r(char *, const char *, char **);
#endif
#ifdef _GNU_SOURCE
void *mempcpy(void *, const void *, size_t);
#endif
#endif
