/* The twin of pointers.ckasm. */
#include <stdio.h>
#include <stdlib.h>

static int tally(int n) {
    int counts[16] = {0};
    unsigned state = 1;
    for (int i = 64; i < n; i++) {
        state = state * 69069 + 1;
        counts[state >> 26 & 15]++;
    }
    return counts[5];
}

int main(int argc, char **argv) {
    (void)argv;
    printf("%d\n", tally(150000000 * argc));
    return 0;
}
