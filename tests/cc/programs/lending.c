/* Variables that callees reach through pointers, and functions that start by choosing among many ways. */
#include <setjmp.h>
#include <stdio.h>

#define APART __attribute__((noinline)) static

typedef struct { char tag; short part; union { int whole; double real; } as; } Value;
typedef struct { float x, y, z; } Point;
typedef struct { int words[8]; } Wide;

static jmp_buf on_error;
static volatile int one = 1;

APART Value make(int n) {
    if (n > 9) { Value inner = make(n / 2); inner.part += 3; return inner; }
    if (n == 7) longjmp(on_error, 1);
    return n & 1 ? (Value){'r', 1, {.real = n / 4.0}} : (Value){'w', 2, {.whole = n}};
}
APART Point cross(Point a, Point b) { return (Point){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}; }
APART void maybe(int n, int *out) { if (out && n & 1) *out += n; }
APART int swap_and_add(int *a, int *b) { int old = *a; *a = *b + 1; *b += old; return *a; }
/* Its own callee gets one variable twice, and so must find it in memory. */
APART int twice(int *a, const int *b) { return swap_and_add(a, a) + *b; }
APART int before(int *pair) { pair[1] += 5; return twice(pair, pair + 1); }
APART void poke(unsigned char *bytes) { bytes[1] ^= 0x55; bytes[6]++; }
APART int ends(Wide *wide) { return wide->words[0]++ + wide->words[7]; }
APART int onwards(const int *a, int n) { return n ? *a + onwards(a + 1, n - 1) : 0; }
APART void fail(volatile int *progress) { *progress = 42; longjmp(on_error, 1); }

APART int choose(int kind, int a) {
    switch (kind) {
        case -2: return a * 3;
        case 0: case 5: return choose(kind - 1, a + kind);
        case 1: while (a > 3) a /= 2; /* falls through */
        case 2: return a + kind;
        case 4: return printf("four ");
        case 7: return choose(100, a) + 1;
        default: return kind > 50 ? choose(2, a) : -kind;
    }
}

APART void variables(int n) {
    Point p = cross((Point){n, 2, 3}, (Point){4, n, 0.5f});
    p = cross(p, cross(p, (Point){1, 0, n}));
    int sum = 10, x = n, y = 3, pair[2] = {n, 2}, row[4] = {1, n, 3, 4};
    unsigned long long bits = 0x0101010101010101ull * n;
    Wide wide = {{n, 1, 2, 3, 4, 5, 6, 7}};
    maybe(n, &sum), maybe(n, 0), poke((unsigned char *)&bits);
    int apart = swap_and_add(&x, &y), same = swap_and_add(&y, &y), nested = before(pair), outer = ends(&wide);
    printf("%g %g %g %d %d %d %d %d\n", p.x, p.y, p.z, sum, x, y, apart, same);
    printf("%d %d %d %d %d %d %llx\n", nested, pair[0], pair[1], outer, wide.words[0], onwards(row, n & 3), bits);
}

APART void show(int n) {
    Value value = make(n);
    printf("%c %d %g\n", value.tag, value.part, value.tag == 'r' ? value.as.real : value.as.whole);
}

int main(void) {
    for (volatile int n = 0; n < 31; n += one) {
        if (!setjmp(on_error)) show(n);
        variables(n);
        printf("%d\n", choose(n - 5, n * 11));
    }
    volatile int progress = 0;
    if (!setjmp(on_error)) fail(&progress);
    printf("%d\n", progress);
}
