/* The twin of globals.pasm. */
#include <stdio.h>

unsigned state = 1, sum, left = 60000000;

int main(void) {
    do {
        state = state * 1664525 + 1013904223;
        sum += state >> 16;
    } while (--left);
    printf("%d\n", (int)sum);
}
