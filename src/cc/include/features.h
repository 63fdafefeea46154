#ifndef _FEATURES_H
#define _FEATURES_H
/* As with glibc, the standard headers declare names from POSIX unless a strict standard is asked for. */
#if !defined __STRICT_ANSI__ || defined _POSIX_SOURCE || defined _POSIX_C_SOURCE || defined _XOPEN_SOURCE ||           \
    defined _DEFAULT_SOURCE || defined _BSD_SOURCE || defined _GNU_SOURCE
#define __CKAOT_POSIX 1
#endif
/* Many programs have a `getline` of their own, so that one is declared only on request. */
#if defined _POSIX_C_SOURCE || defined _XOPEN_SOURCE || defined _DEFAULT_SOURCE || defined _GNU_SOURCE
#define __CKAOT_GETLINE 1
#endif
#endif
