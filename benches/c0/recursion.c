/* The twin of recursion.bc0. */
#include "../support/c0.h"

static int choose(int n, int k) {
    if (k == 0) return 1;
    if (k == n) return 1;
    return choose(n - 1, k - 1) + choose(n - 1, k);
}

int main(void) { printf("%d\n", choose(30, 14)); }
