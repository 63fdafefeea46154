/* The twin of sieve.ckasm. */
#include <stdio.h>
#include <stdlib.h>

static int sieve(int n) {
    char *flags = malloc(n);
    int count = 0;
    for (int round = 0; round < 40; round++) {
        for (int i = 0; i < n; i++) flags[i] = 1;
        for (int i = 2; i < n; i++)
            if (flags[i]) {
                count++;
                for (int multiple = i; multiple < n; multiple += i) flags[multiple] = 0;
            }
    }
    return count;
}

int main(int argc, char **argv) {
    (void)argv;
    printf("%d\n", sieve(1000000 * argc));
    return 0;
}
