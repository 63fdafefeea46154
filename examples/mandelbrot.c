/* Draws the Mandelbrot set: in characters, or as a colour picture if it is given a file's name.
 *
 *     ckaot examples/mandelbrot.c && ./mandelbrot picture.ppm
 */
#include <math.h>
#include <stdio.h>

enum { LIMIT = 500 };

/* How soon the point escapes, smoothed; or 0 if it never does. */
static double escape(double a, double b) {
    double x = 0, y = 0;
    for (int steps = 1; steps < LIMIT; steps++) {
        double next = x * x - y * y + a;
        y = 2 * x * y + b;
        x = next;
        if (x * x + y * y > 256) return steps + 3 - log2(log(x * x + y * y));
    }
    return 0;
}

static double at(int column, int row, int width, int height) {
    return escape(-2.2 + 3.2 * column / width, -1.2 + 2.4 * row / height);
}

static void draw_text(void) {
    static const char SHADES[] = " .:-=+*%";
    for (int row = 1; row < 24; row++) {
        for (int column = 0; column < 78; column++) {
            double time = at(column, row, 78, 24);
            putchar(time == 0 ? '#' : SHADES[(int)fmin(time / 5, 7)]);
        }
        putchar('\n');
    }
}

static void draw_picture(FILE *file, int width, int height) {
    fprintf(file, "P6 %d %d 255\n", width, height);
    for (int row = 0; row < height; row++)
        for (int column = 0; column < width; column++) {
            double time = at(column, row, width, height);
            for (int channel = 0; channel < 3; channel++)
                fputc(time == 0 ? 0 : (int)(127.5 - 127.5 * cos(sqrt(time) - 1.6 + 0.5 * channel)), file);
        }
}

int main(int argc, char **argv) {
    if (argc < 2) {
        draw_text();
        return 0;
    }
    FILE *file = fopen(argv[1], "wb");
    if (!file) {
        perror(argv[1]);
        return 1;
    }
    draw_picture(file, 1200, 900);
    return fclose(file) != 0;
}
