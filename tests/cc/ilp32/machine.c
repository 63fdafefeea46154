/* Sizes and layout as on 32-bit x86, and what the machine cannot do. */
#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

struct mixed { char c; double d; short s; long long l; };
struct bits { char c; int a : 20, b : 12; long long wide : 33; int : 0; char last; };
static int caught;
static void catch_signal(int number) { caught = number; }

int main(void) {
    CHECK(4, sizeof(long));
    CHECK(4, sizeof(void *));
    CHECK(8, sizeof(long double));
    CHECK(4, _Alignof(double));
    CHECK(24, sizeof(struct mixed));
    CHECK(16, offsetof(struct mixed, l));
    CHECK(16, sizeof(struct bits));
    CHECK(12, offsetof(struct bits, last));
    CHECK(-1, (char)255);
    CHECK(0, -1L < 1U);
    CHECK(8, sizeof 2147483648);
    CHECK(4, sizeof 0x80000000);
    CHECK(12, sizeof L"ab");
    CHECK(LONG_MAX, strtol("99999999999", NULL, 10));
    CHECK(ULONG_MAX, strtoul("-1", NULL, 10));
    CHECK(1804289383, rand());
    CHECK(71876166, (srand(42), rand()));

    CHECK(-1, clock());
    CHECK(-1, time(NULL));
    CHECK(-1, fseek(stdin, 0, SEEK_END));
    CHECK(ESPIPE, errno);
    CHECK(-1, remove("p.c"));
    CHECK(NULL, getenv("PATH"));
    CHECK(NULL, tmpfile());
    CHECK(0, system(NULL));
    CHECK(NULL, malloc(-1));
    CHECK(NULL, calloc(1 << 16, 1 << 16));
    CHECK(SIGINT, (signal(SIGINT, catch_signal), raise(SIGINT), caught));
    puts("done");
}
