/* Loops whose stores may hit what they would otherwise load only once. Each is run with every overlap. */
#include <stdio.h>
#include <string.h>

#define APART __attribute__((noinline)) static

static int cells[12];
static int *rows[3];

struct table {
    int **rows;
    int *sum;
};

APART void accumulate(const struct table *table, const int *count, const int *column, const int *terms) {
    for (int i = 0; i < (*count & 7); i++) table->rows[1][*column & 3] += terms[i] * 3 ^ table->rows[1][*column & 3] >> 2;
}

APART void stir(unsigned *a, unsigned *b, const unsigned *limit, int n) {
    while (n--) {
        *a = *a * 5 + *b;
        if (*a % 11 == *limit % 11) return;
        *b ^= *a >> 3;
        if (n & 1) b[1] += n / (*limit | 1);
    }
}

APART void narrow(unsigned char *byte, const unsigned *a, const unsigned *b, int n) {
    while (n--) *byte = *byte * 3 + *a / (*b | 1) + (*b >> 8);
}

/* The store changes the pointer that leads to the terms. */
APART int redirect(int **pointer, int *const *same, int n) {
    int sum = 0;
    for (int i = 0; i < n; i++) sum = sum * 3 + **same + (*same)[1], *pointer = cells + i;
    return sum;
}

/* The first loop finds the place that the second stores to. */
APART void chain(unsigned *a, const unsigned *b, int n) {
    unsigned *last;
    int m = n;
    do last = a + (m & 3), *a = *a * 5 + *b;
    while (m-- && *a % 7);
    do *last = *last * 3 + *b;
    while (n--);
}

static void show(void) {
    unsigned sum = 0;
    for (int i = 0; i < 12; i++) sum = sum * 31 + cells[i], cells[i] = 5 + i * 259;
    printf(" %x", sum);
}

int main(void) {
    show();
    for (int i = 0; i < 125; i++) {
        int *a = cells + i % 5, *b = cells + i / 5 % 5, *c = cells + i / 25;
        rows[1] = a;
        accumulate(&(struct table){rows}, b, c, cells + 1), show();
        stir((unsigned *)a, (unsigned *)b, (unsigned *)c, i % 9), show();
        narrow((unsigned char *)cells + i % 19, (unsigned *)b, (unsigned *)c, i % 7), show();
        chain((unsigned *)a, (unsigned *)b, i % 6), show();
        rows[0] = rows[2] = c;
        printf(" %d\n", redirect(rows, rows + i % 3, i % 8));
    }
    return 0;
}
