/* The twin of fib.ckasm. */
#include <stdio.h>
#include <stdlib.h>

static int fib(int n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }

int main(int argc, char **argv) {
    (void)argv;
    printf("%d\n", fib(39 + argc));
    return 0;
}
