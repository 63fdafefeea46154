#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A fault is undefined in C, so the reference build checks for it and ends as ckaot would. */
#ifdef REFERENCE
static int fault(const char *kind) {
    fputs(kind, stderr);
    exit(70);
}
#define DIVISOR(value) ((value) ? (value) : fault("division by zero"))
#define FOLLOW(pointer) (*((pointer) ? (pointer) : (fault("access to unmapped memory"), (pointer))))
/* gcc turns -(a / b) into a / -b if it sees that b is small, which traps for INT_MIN and 1. */
static int OPAQUE(int value) {
    return value;
}
#else
#define OPAQUE(value) (value)
#define DIVISOR(value) (value)
#define FOLLOW(pointer) (*(pointer))
#endif

/* Far less to translate than printf. */
static void show(unsigned long long value) {
    do {
        putchar("0123456789abcdef"[value & 15]);
        value >>= 4;
    } while (value);
    putchar('\n');
}

/* Each letter gives the type of an argument: int, long long, or a pointer to an int that is bumped. */
static long long gather(const char *kinds, ...) {
    va_list arguments;
    long long sum = 0;
    va_start(arguments, kinds);
    for (; *kinds; kinds++) {
        sum *= 3;
        if (*kinds == 'i')
            sum += va_arg(arguments, int);
        else if (*kinds == 'l')
            sum += va_arg(arguments, long long);
        else
            sum += ++*va_arg(arguments, int *);
    }
    va_end(arguments);
    return sum;
}

/* These two borrow a pointer. */
__attribute__((noinline)) static void stir(unsigned char *bytes, int count) {
    while (count--) bytes[count] += count + 1;
}
__attribute__((noinline)) static int length_of(const unsigned char *bytes) {
    int length = 0;
    while (length < 7 && bytes[length]) length++;
    return length;
}

union pun {
    unsigned long long whole;
    int words[2];
    short halves[4];
    unsigned char bytes[8];
};
