/* Element-wise loops on an image: blending, contrast, a blur, a threshold, and sums over it. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    int width, height;
    uint8_t *pixels;
} Image;

static Image blank(int width, int height) { return (Image){width, height, calloc((size_t)width, (size_t)height)}; }

static void blend(Image *into, const Image *other, int alpha) {
    for (int i = 0; i < into->width * into->height; i++)
        into->pixels[i] = (uint8_t)((into->pixels[i] * alpha + other->pixels[i] * (256 - alpha)) >> 8);
}

static void stretch(Image *image) {
    uint8_t *p = image->pixels, *end = p + image->width * image->height;
    for (; p < end; p++) {
        int value = (*p - 128) * 3 / 2 + 128;
        if (value < 0) value = 0;
        if (value > 255) value = 255;
        *p = (uint8_t)value;
    }
}

static void blur(Image *out, const Image *in) {
    int w = in->width;
    for (int y = 1; y < in->height - 1; y++) {
        const uint8_t *row = in->pixels + y * w;
        for (int x = 1; x < w - 1; x++)
            out->pixels[y * w + x] = (uint8_t)((row[x - 1] + row[x + 1] + row[x - w] + row[x + w] + 4 * row[x]) / 8);
    }
}

static unsigned difference(const Image *a, const Image *b) {
    unsigned sum = 0;
    for (int i = 0; i < a->width * a->height; i++) sum += (unsigned)abs(a->pixels[i] - b->pixels[i]);
    return sum;
}

static int count_bright(const Image *image, int threshold) {
    int count = 0;
    for (int i = 0; i < image->width * image->height; i++)
        if (image->pixels[i] > threshold) count++;
    return count;
}

int main(int argc, char **argv) {
    (void)argv;
    int width = 500 + argc, height = 300;
    Image noise = blank(width, height), front = blank(width, height), back = blank(width, height);
    uint32_t seed = 5, check = 0;
    for (int i = 0; i < width * height; i++) noise.pixels[i] = (uint8_t)((seed = seed * 69069 + 1) >> 24);
    for (int round = 0; round < 400; round++) {
        blend(&front, &noise, 100 + round % 100);
        stretch(&front);
        blur(&back, &front);
        check = check * 7 + difference(&back, &front) + (unsigned)count_bright(&back, round % 256);
    }
    printf("%u\n", check);
    return 0;
}
