/* The twin of collatz.ckasm. */
#include <stdio.h>
#include <stdlib.h>

static int longest(int n) {
    int best = 0;
    for (; n > 0; n--) {
        int steps = 0;
        for (long long value = n; value != 1; steps++) value = value & 1 ? value * 3 + 1 : value >> 1;
        if (steps >= best) best = steps;
    }
    return best;
}

int main(int argc, char **argv) {
    (void)argv;
    printf("%d\n", longest(600000 * argc));
    return 0;
}
