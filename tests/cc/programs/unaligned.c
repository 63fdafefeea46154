/* Comparisons of floats that become vectors, at every alignment. */
#include <stdio.h>

static float floats[80];
static double doubles[80];

#define COMPARE(type, name, relation) \
    __attribute__((noinline)) static void name(type *a, const type *b, int n) { \
        for (int i = 0; i < n; i++) a[i] = a[i] * 3 relation b[i] ? a[i] + 1 : 2; \
    }
COMPARE(float, floats_below, <=)
COMPARE(float, floats_equal, ==)
COMPARE(double, doubles_below, <=)
COMPARE(double, doubles_equal, ==)

int main(void) {
    for (volatile int start = 0; start < 4; start++) {
        for (int i = 0; i < 80; i++) doubles[i] = floats[i] = i * i % 7;
        floats_below(floats, floats + 40 + start, 32 + start), floats_equal(floats, floats + 40 + start, 32 + start);
        doubles_below(doubles, doubles + 40 + start, 32 + start), doubles_equal(doubles, doubles + 40 + start, 32 + start);
        for (int i = 0; i < 36; i++) printf("%g %g%c", floats[i], doubles[i], i < 35 ? ' ' : '\n');
    }
}
