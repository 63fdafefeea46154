/* Loops that read what their last round stored, with other stores at every distance from that. */
#include <stdio.h>
#include <string.h>

enum { SIZE = 40 };
static double data[SIZE];

static void smooth(double *a, double *other, int n) {
    for (int i = 1; i < n; i++) a[i] = a[i - 1] * 0.5 + i, other[i] = -i;
}

static void total(double *sum, double *other, int n) {
    for (int i = 0; i < n; i++) other[i] = i, *sum = *sum * 0.25 + 1;
}

static void against(double *a, double *other, int n) {
    for (int i = n; i > 0; i--) other[n - i] = 3, a[i - 1] = a[i] * 0.75 - 1;
}

/* Far enough apart for vectors, which then read what the last ones stored. */
static void in_pairs(double *a, double *other, int n) {
    for (int i = 0; i < n + 8; i++) a[i + 2] = a[i] + 1;
    *other = 0;
}

int main(void) {
    void (*volatile loops[])(double *, double *, int) = {smooth, total, against, in_pairs};
    for (int loop = 0; loop < 4; loop++)
        for (int distance = -12; distance <= 12; distance++) {
            for (int i = 0; i < SIZE; i++) data[i] = i * i;
            loops[loop](data + 14, data + 14 + distance, 4 + (distance & 7));
            for (int i = 0; i < SIZE; i++) printf("%g ", data[i]);
            putchar('\n');
        }
    return 0;
}
