/* A chain of audio filters in fixed point, each described by a constant struct. */
#include <stdint.h>
#include <stdio.h>

enum { SAMPLES = 4096, TAPS = 5 };

struct stage {
    int taps;
    int weights[TAPS];
    int divisor;
    int (*shape)(int);
};

static int clip(int x) { return x > 32767 ? 32767 : x < -32768 ? -32768 : x; }
static int rectify(int x) { return clip(x < 0 ? -x : x) - 9000; }

static const struct stage smooth = {5, {1, 4, 6, 4, 1}, 16, clip};
static const struct stage sharpen = {3, {-1, 7, -1}, 5, clip};
static const struct stage edges = {2, {-3, 3}, 2, rectify};

static inline void apply(const struct stage *stage, const int16_t *in, int16_t *out) {
    for (int i = 0; i < SAMPLES; i++) {
        int sum = 0;
        for (int k = 0; k < stage->taps; k++) sum += stage->weights[k] * in[i + k];
        out[i] = (int16_t)stage->shape(sum / stage->divisor);
    }
}

static int16_t front[SAMPLES + TAPS], back[SAMPLES + TAPS];

int main(void) {
    uint32_t seed = 1, check = 0;
    for (int round = 0; round < 1500; round++) {
        for (int i = 0; i < SAMPLES; i++) {
            seed = seed * 1664525 + 1013904223;
            front[i] = (int16_t)(seed >> 16);
        }
        for (int pass = 0; pass < 2; pass++) {
            apply(&smooth, front, back);
            apply(&sharpen, back, front);
            apply(&edges, front, back);
            apply(&smooth, back, front);
        }
        check = check * 31 + (uint16_t)front[round];
    }
    printf("%u\n", check);
    return 0;
}
