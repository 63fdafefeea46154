/* The twin of floats.pasm. */
#include <stdio.h>

static int escape(float cx, float cy) {
    float x = 0, y = 0;
    int n = 0;
    for (; n < 300 && !(x * x + y * y > 4); n++) {
        float t = x * x - y * y + cx;
        y = (x + x) * y + cy;
        x = t;
    }
    return n;
}

int main(void) {
    int total = 0;
    for (float cy = -1; cy < 1; cy += 1.0f / 256)
        for (float cx = -1.5f; cx < 0.5f; cx += 1.0f / 256) total += escape(cx, cy);
    printf("%d\n", total);
}
