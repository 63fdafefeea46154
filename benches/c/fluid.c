/* Floating-point arrays: heat spreading over a grid, and a Fourier transform. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { SIDE = 130, POINTS = 1024 };
static float grids[2][SIDE][SIDE];

static void spread(float to[SIDE][SIDE], float from[SIDE][SIDE], float rate) {
    for (int y = 1; y < SIDE - 1; y++)
        for (int x = 1; x < SIDE - 1; x++)
            to[y][x] = from[y][x] +
                       rate * (from[y - 1][x] + from[y + 1][x] + from[y][x - 1] + from[y][x + 1] - 4 * from[y][x]);
}

typedef struct {
    double re, im;
} Complex;

static void transform(Complex *a, const Complex *roots, int n) {
    for (int i = 1, j = 0; i < n; i++) {
        int bit = n >> 1;
        for (; j & bit; bit >>= 1) j ^= bit;
        j ^= bit;
        if (i < j) {
            Complex kept = a[i];
            a[i] = a[j];
            a[j] = kept;
        }
    }
    for (int half = 1; half < n; half *= 2)
        for (int start = 0; start < n; start += 2 * half)
            for (int k = 0; k < half; k++) {
                Complex w = roots[k * (n / 2 / half)], u = a[start + k], x = a[start + k + half];
                Complex v = {x.re * w.re - x.im * w.im, x.re * w.im + x.im * w.re};
                a[start + k] = (Complex){u.re + v.re, u.im + v.im};
                a[start + k + half] = (Complex){u.re - v.re, u.im - v.im};
            }
}

int main(void) {
    Complex *signal = malloc(POINTS * sizeof *signal), *roots = malloc(POINTS / 2 * sizeof *roots);
    double power = 0;
    for (int k = 0; k < POINTS / 2; k++)
        roots[k] = (Complex){cos(6.283185307179586 * k / POINTS), -sin(6.283185307179586 * k / POINTS)};
    for (int y = 0; y < SIDE; y++)
        for (int x = 0; x < SIDE; x++) grids[0][y][x] = grids[1][y][x] = (float)(1 + x * y % 13);
    for (int step = 0; step < 12000; step++) {
        spread(grids[~step & 1], grids[step & 1], 0.2f);
        for (int i = 0; i < POINTS; i++) signal[i] = (Complex){grids[0][1 + i / 128][1 + i % 128], 0};
        transform(signal, roots, POINTS);
        power += sqrt(signal[8].re * signal[8].re + signal[8].im * signal[8].im);
    }
    printf("%.0f\n", power);
    return 0;
}
