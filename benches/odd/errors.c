/* An evaluator whose errors are long jumps, from a few calls deep. */
#include <setjmp.h>
#include <stdio.h>

static jmp_buf *handler;

static int evaluate(int depth, unsigned seed) {
    if (depth == 0) {
        if (seed % 8 == 0) longjmp(*handler, 1);
        return seed % 100;
    }
    return evaluate(depth - 1, seed * 69069 + 1) - evaluate(depth - 1, seed >> 3);
}

static int attempt(unsigned seed) {
    jmp_buf here;
    handler = &here;
    if (setjmp(here)) return -1;
    return evaluate(3, seed);
}

int main(void) {
    unsigned sum = 0;
    for (unsigned seed = 0; seed < 5000000; seed++) sum = sum * 3 + attempt(seed * 2654435761u);
    printf("%u\n", sum);
}
