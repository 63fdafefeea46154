#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAGNITUDE(x) _Generic((x), float: fabsf, double: fabs)(x)
#define ROOT(x) _Generic((x), float: sqrtf, double: sqrt)(MAGNITUDE(x))

enum { GRANULE = 1 << 16, HALF = 64 };
static Real g[HALF], h[HALF];
/* Two granules meet here, or a few bytes before. */
static Real *middle;

/* The data ends at EDGE. If the call stays below that, a store at EDGE faults. The reference build just ends as
 * ckaot would. */
#define EDGE ((Real *)(((uintptr_t)g | (GRANULE - 1)) + 1))
#ifdef REFERENCE
#define RUN_OFF(call) (fputs("access to unmapped memory", stderr), exit(70))
#else
#define RUN_OFF(call) (call, *EDGE = 0)
#endif

static void refill(void) {
    static unsigned state;
    for (int i = 0; i < HALF; i++) {
        Real *places[] = {g + i, h + i, middle + i, middle - 1 - i};
        for (int j = 0; j < 4; j++) *places[j] = (int)(state = state * 1664525 + 1013904223) / 1e8;
    }
}

static void start(int misalignment) {
    uintptr_t block = (uintptr_t)malloc(3 * GRANULE);
    middle = (Real *)(((block + GRANULE) | (GRANULE - 1)) + 1 + misalignment);
    refill();
}

/* The bits of a NaN are unspecified. */
static unsigned long long mix(unsigned long long hash, double value) {
    unsigned long long bits = 1;
    if (value == value) memcpy(&bits, &value, sizeof bits);
    return (hash ^ hash >> 29) * 0x9e3779b97f4a7c15 + bits;
}

/* Writes a hash of the result and of all the arrays. */
__attribute__((noinline)) static void show(Real result) {
    unsigned long long hash = mix(0, result);
    for (int i = 0; i < HALF; i++) hash = mix(mix(mix(mix(hash, g[i]), h[i]), middle[i]), middle[-1 - i]);
    for (; hash; hash >>= 4) putchar('a' + (hash & 15));
    putchar('\n');
    refill();
}
