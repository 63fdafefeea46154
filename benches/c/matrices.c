/* Matrices: a product of doubles, and all shortest paths in a graph. */
#include <stdio.h>
#include <stdlib.h>

enum { NODES = 500 };
static int distance[NODES][NODES];

static void multiply(int n, const double *a, const double *b, double *product) {
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) {
            double sum = 0;
            for (int k = 0; k < n; k++) sum += a[i * n + k] * b[k * n + j];
            product[i * n + j] = sum;
        }
}

static void shortest_paths(int n) {
    for (int via = 0; via < n; via++)
        for (int from = 0; from < n; from++)
            for (int to = 0; to < n; to++)
                if (distance[from][via] + distance[via][to] < distance[from][to])
                    distance[from][to] = distance[from][via] + distance[via][to];
}

int main(int argc, char **argv) {
    int n = 299 + argc, total = 0;
    double *a = malloc(3 * n * n * sizeof *a), *b = a + n * n, *c = b + n * n, trace = 0;
    (void)argv;
    for (int i = 0; i < n * n; i++) a[i] = i % 7 * 0.25, b[i] = i % 5 / 600.0;
    for (int round = 0; round < 4; round++) multiply(n, a, b, c), multiply(n, c, b, a);
    for (int i = 0; i < n; i++) trace += a[i * n + i];
    for (int i = 0; i < NODES * NODES; i++) distance[i / NODES][i % NODES] = 1 + i * 2654435761u % 997;
    shortest_paths(NODES + 1 - argc);
    for (int i = 0; i < NODES; i++) total += distance[i][NODES - 1 - i];
    printf("%.6f %d\n", trace, total);
    return 0;
}
