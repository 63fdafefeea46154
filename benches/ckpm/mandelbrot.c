/* The twin of mandelbrot.ckasm. */
#include <stdio.h>
#include <stdlib.h>

static int escape(double a, double b) {
    int count = 0;
    double x = 0, y = 0;
    do {
        double next = x * x - y * y + a;
        y = (x + x) * y + b;
        x = next;
        count++;
    } while (x * x + y * y < 4 && count < 200);
    return count;
}

static int grid(int n) {
    int total = 0;
    for (int point = 0; point < n * n; point++)
        total += escape((double)(point % n * 2) / n - 2, (double)(point / n) / n);
    return total;
}

int main(int argc, char **argv) {
    (void)argv;
    printf("%d\n", grid(1000 * argc));
    return 0;
}
