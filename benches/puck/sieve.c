/* The twin of sieve.pasm. */
#include <stdio.h>

static unsigned char marks[1000000];

int main(void) {
    int count = 0;
    for (int round = 1; round <= 40; round++) {
        count = 0;
        for (int i = 2; i < 1000000; i++) {
            if (marks[i] == round) continue;
            count++;
            for (int j = i + i; j < 1000000; j += i) marks[j] = (unsigned char)round;
        }
    }
    printf("%d\n", count);
}
