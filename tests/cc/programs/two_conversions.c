/* Loops that convert one value to two types. */
#include <stdio.h>

enum { SIZE = 40 };
static double doubles[SIZE];
static float floats[SIZE];
static int ints[SIZE];
static long long longs[SIZE];

int main(void) {
    for (int i = 0; i < SIZE; i++) doubles[i] = i, floats[i] = i;
    for (int i = 0; i < SIZE; i++) ints[i] = floats[i] * 1.5f, longs[i] = floats[i] * 1.5f;
    for (int i = 0; i < SIZE; i++) floats[i] += ints[i], doubles[i] -= ints[i];
    for (int i = 0; i < SIZE; i++) printf("%g %g %d %lld\n", doubles[i], floats[i], ints[i], longs[i]);
    return 0;
}
