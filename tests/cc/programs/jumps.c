/* Computed jumps, ranges of cases, and asm without instructions. */
#include <stdio.h>

static int interpret(const char *code) {
    static const void *const table[] = {&&add, &&twice, &&stop};
    static const int offsets[] = {0, &&twice - &&add, &&stop - &&add};
    for (int total = 1, steps = 0;;) {
        goto *table[*code++ - '0'];
    add:
        total += ++steps;
        goto *(&&add + offsets[*code++ - '0']);
    twice: {
        int doubled = 2 * total;
        void *next = &&store;
        goto *next;
    store:
        total = doubled;
        continue;
    }
    stop:
        return total;
    }
}

static int wide(unsigned long long value) {
    switch (value) {
    case 0 ... 3: return 1;
    case 5 ... 0xf000000000000000ull: return 2;
    case -1ull: return 3;
    default: return 0;
    }
}

static int narrow(int value) {
    switch (value) {
    case -2147483647 - 1 ... -1000: return 1;
    case -999 ... 999: return 2;
    case 1001: return 3;
    case 1002: return 4;
    case 5000 ... 2147483647: return 5;
    }
    return 0;
}

int main(void) {
    printf("%d %d\n", interpret("0010112"), interpret("2"));
    unsigned long long longs[] = {0, 3, 4, 5, 0xf000000000000000ull, 0xf000000000000001ull, -1};
    for (int i = 0; i < 7; i++) printf("%d", wide(longs[i]));
    int ints[] = {-2147483647 - 1, -1000, -999, 999, 1000, 1001, 1002, 4999, 5000, 2147483647};
    for (int i = 0; i < 10; i++) printf(" %d", narrow(ints[i]));

    int a = 1, b = 2, count = 0, bits;
    asm volatile("" ::: "memory");
    __asm__("" : "+r"(a) : "r"(count++));
    asm("" : "=r"(a), [second] "=r"(b) : "[second]"(a), "0"(b));
    asm("" : "=r"(bits) : "0"(1.0f));
    printf("\n%d %d %d %x\n", a, b, count, bits);
}
