/* The twin of strings.bc0. */
#include "../support/c0.h"

static char *from_int(int n) {
    char digits[12], *start = digits + 11;
    *start = 0;
    do *--start = (char)('0' + n % 10);
    while (n /= 10);
    return strcpy(malloc(12), start);
}

static char *join(const char *a, const char *b) { return strcat(strcpy(malloc(strlen(a) + strlen(b) + 1), a), b); }

static int hash(const char *s) {
    int h = 0, length = (int)strlen(s);
    for (int i = 0; i < length; i++) h = (h * 31 + s[i]) & 16777215;
    return h;
}

int main(void) {
    int total = 0;
    for (int i = 0; i < 1500000; i++) total ^= hash(join("the number that comes next is ", from_int(i)));
    printf("%d\n", total);
}
