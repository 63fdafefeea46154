/* Unrolled rounds: a digest in the shape of SHA-256, and a stream cipher in the shape of ChaCha. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define ROTR(x, n) ((x) >> (n) | (x) << (32 - (n)))

static uint32_t constants[64];

struct digest {
    uint32_t state[8];
    uint64_t length;
};

#define ROUND(a, b, c, d, e, f, g, h, i)                                                                     \
    do {                                                                                                     \
        uint32_t t = h + (ROTR(e, 6) ^ ROTR(e, 11) ^ ROTR(e, 25)) + (g ^ (e & (f ^ g))) + constants[i] + w[i]; \
        d += t;                                                                                              \
        h = t + (ROTR(a, 2) ^ ROTR(a, 13) ^ ROTR(a, 22)) + ((a & b) | (c & (a | b)));                        \
    } while (0)

static void compress(struct digest *digest, const uint8_t *p) {
    uint32_t w[64], s[8];
    for (int i = 0; i < 16; i++, p += 4) w[i] = (uint32_t)p[0] << 24 | p[1] << 16 | p[2] << 8 | p[3];
    for (int i = 16; i < 64; i++) {
        uint32_t x = w[i - 15], y = w[i - 2];
        w[i] = w[i - 16] + w[i - 7] + (ROTR(x, 7) ^ ROTR(x, 18) ^ x >> 3) + (ROTR(y, 17) ^ ROTR(y, 19) ^ y >> 10);
    }
    for (int i = 0; i < 8; i++) s[i] = digest->state[i];
    for (int i = 0; i < 64; i += 8) {
        ROUND(s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], i);
        ROUND(s[7], s[0], s[1], s[2], s[3], s[4], s[5], s[6], i + 1);
        ROUND(s[6], s[7], s[0], s[1], s[2], s[3], s[4], s[5], i + 2);
        ROUND(s[5], s[6], s[7], s[0], s[1], s[2], s[3], s[4], i + 3);
        ROUND(s[4], s[5], s[6], s[7], s[0], s[1], s[2], s[3], i + 4);
        ROUND(s[3], s[4], s[5], s[6], s[7], s[0], s[1], s[2], i + 5);
        ROUND(s[2], s[3], s[4], s[5], s[6], s[7], s[0], s[1], i + 6);
        ROUND(s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[0], i + 7);
    }
    for (int i = 0; i < 8; i++) digest->state[i] += s[i];
    digest->length += 64;
}

#define MIX(a, b, d, n) (x[a] += x[b], x[d] ^= x[a], x[d] = ROTR(x[d], n))
#define QUARTER(a, b, c, d) (MIX(a, b, d, 16), MIX(c, d, b, 20), MIX(a, b, d, 24), MIX(c, d, b, 25))

static void encipher(uint32_t key[16], uint8_t *text, size_t length) {
    for (; length >= 64; length -= 64, text += 64) {
        uint32_t x[16];
        uint8_t stream[64];
        memcpy(x, key, sizeof x);
        for (int i = 0; i < 10; i++) {
            QUARTER(0, 4, 8, 12), QUARTER(1, 5, 9, 13), QUARTER(2, 6, 10, 14), QUARTER(3, 7, 11, 15);
            QUARTER(0, 5, 10, 15), QUARTER(1, 6, 11, 12), QUARTER(2, 7, 8, 13), QUARTER(3, 4, 9, 14);
        }
        for (int i = 0; i < 16; i++) {
            uint32_t word = x[i] + key[i];
            for (int byte = 0; byte < 4; byte++) stream[4 * i + byte] = (uint8_t)(word >> 8 * byte);
        }
        for (int i = 0; i < 64; i++) text[i] ^= stream[i];
        key[12]++;
    }
}

static uint8_t text[1 << 16];

int main(void) {
    struct digest digest = {{1, 2, 3, 4, 5, 6, 7, 8}, 0};
    uint32_t key[16] = {0};
    for (uint32_t i = 0; i < 64; i++) constants[i] = (i + 1) * 0x9e3779b9u;
    for (int round = 0; round < 600; round++) {
        memcpy(key, digest.state, sizeof digest.state);
        encipher(key, text, sizeof text);
        for (size_t at = 0; at < sizeof text; at += 64) compress(&digest, text + at);
    }
    printf("%08x %llu\n", digest.state[0], (unsigned long long)digest.length);
    return 0;
}
