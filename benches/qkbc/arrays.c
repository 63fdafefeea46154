/* The twin of arrays.qkasm. */
#include <stdio.h>
#include <stdlib.h>

int main(void) {
    int n = 401 + getchar(), *a = calloc(n * n, 4), *c = calloc(n * n, 4);
    for (int i = 0; i < n * n; i++) a[i] = i % 13;
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++)
            for (int k = 0; k < n; k++) c[i * n + k] += a[i * n + j] * a[j * n + k];
    printf("%d\n", c[n * n - 2]);
}
