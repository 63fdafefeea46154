/* Packing, alignment and enums. The expected values are those of gcc -m32. */
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define PACKED __attribute__((packed))
#define ALIGNED(n) __attribute__((aligned(n)))
#define SHAPE(size, align, type) (CHECK(size, sizeof(type)), CHECK(align, _Alignof(type)))

struct PACKED before { char c; int i; };
struct after { char c; long long l; } PACKED ALIGNED(2);
struct member { char c; int i PACKED; short s; };
struct both { char c; int i PACKED ALIGNED(2); };
struct raised { char c; _Alignas(8) char d; ALIGNED(16) int e, f; };
struct pointer { char c; int *ALIGNED(8) p; };
typedef int loose ALIGNED(1);
struct lowered { char c; loose i; };
typedef short roomy ALIGNED(8);
struct whole { char c; roomy a : 8, b : 7; };
struct start { loose i : 16; };
#pragma pack(push, outer, 2)
struct two { char c; int i ALIGNED(8); unsigned a : 12, b : 12, d : 12; };
#pragma pack(push, 1)
struct one { char c; int : 0; short s; };
#pragma pack(pop, outer)
struct natural { char c; long long l; };
struct PACKED bits { unsigned char a : 3; long long b : 64; int c : 20; _Bool d : 1; unsigned long long e : 40; };

enum PACKED small { SMALL = 200 };
enum PACKED middle { MIDDLE = -200 };
enum large { LITTLE = -1, LARGE = 0x100000000 };
typedef enum side side;
enum side { LEFT = -1, RIGHT = 1 };
typedef unsigned byte __attribute__((mode(QI)));

static char pad = 1;
static char page[3] ALIGNED(4096);
static struct bits fixed = {5, INT64_MIN + 3, -77, 1, 0xfedcba9876};

static int misaligned(struct raised passed) {
    char odd = pad;
    _Alignas(32) char text[] = "abc";
    int number ALIGNED(64) = text[2] + odd;
    struct raised *literal = &(struct raised){.f = number};
    return (uintptr_t)&passed % 16 + (uintptr_t)text % 32 + (uintptr_t)&number % 64 + (uintptr_t)literal % 16 +
           (literal->f + passed.e != 101) + (sizeof text != 4) + (__alignof__(number) != 64);
}

int main(void) {
    SHAPE(5, 1, struct before);
    SHAPE(10, 2, struct after);
    SHAPE(8, 2, struct member);
    SHAPE(6, 2, struct both);
    SHAPE(48, 16, struct raised);
    SHAPE(16, 8, struct pointer);
    SHAPE(5, 1, struct lowered);
    SHAPE(16, 8, struct whole);
    CHECK(7, ((char *)&(struct whole){.a = 7})[1]);
    SHAPE(2, 2, struct start);
    SHAPE(12, 2, struct two);
    SHAPE(6, 1, struct one);
    SHAPE(12, 4, struct natural);
    SHAPE(16, 1, struct bits);
    SHAPE(1, 1, enum small);
    SHAPE(2, 2, enum middle);
    SHAPE(8, 4, enum large);
    SHAPE(1, 1, byte);
    CHECK(8, offsetof(struct raised, d));
    CHECK(8, __alignof__(double));
    CHECK(1, __alignof__(((struct before *)0)->i));
    CHECK(0, (uintptr_t)page % 4096);
    CHECK(0, misaligned((struct raised){.e = 1}));
    CHECK(1, (side)LEFT < 0);
    CHECK(12, sizeof LITTLE + sizeof LARGE);

    struct bits local;
    memset(&local, 0xff, sizeof local);
    local.e = 0xfedcba9876, local.d = 2, local.c = -77, local.b = INT64_MIN + 3, local.a = 13;
    CHECK(0, memcmp(&local, &fixed, sizeof local));
    CHECK(0, memcmp(&fixed, "\x1d\0\0\0\0\0\0\0\x9c\xfd\xff\x76\x98\xba\xdc\xfe", 16));
    CHECK(INT64_MIN + 4, ++fixed.b);
    CHECK(-77, fixed.c);
    CHECK(5, fixed.a);
    /* A field of 40 bits is computed with in 40 bits. */
    CHECK(0xdcba987600, fixed.e << 8);
    CHECK(0x012345678a, -fixed.e);
    CHECK(0xfedcba987600, (unsigned long long)fixed.e << 8);
    puts("done");
}
