/* Hashing: an add-rotate-xor digest, FNV-1a, and an open-addressed table. */
#include <stdint.h>
#include <stdio.h>

#define ROTATE(x, n) ((x) << (n) | (x) >> (32 - (n)))
enum { SLOTS = 1 << 16, BYTES = 1 << 16 };
static uint64_t keys[SLOTS];
static uint32_t counts[SLOTS];
static unsigned char data[BYTES];

static uint32_t digest(const unsigned char *bytes, uint32_t length, uint32_t seed) {
    uint32_t a = seed, b = 0x9e3779b9, c = 0x85ebca6b, d = 0xc2b2ae35;
    for (uint32_t i = 0; i + 4 <= length; i += 4) {
        a += bytes[i] | bytes[i + 1] << 8 | bytes[i + 2] << 16 | (uint32_t)bytes[i + 3] << 24;
        a += b, d ^= a, d = ROTATE(d, 16);
        c += d, b ^= c, b = ROTATE(b, 12);
        a += b, d ^= a, d = ROTATE(d, 8);
        c += d, b ^= c, b = ROTATE(b, 7);
    }
    return a ^ b ^ c ^ d;
}

static uint64_t fnv(const unsigned char *bytes, int length) {
    uint64_t hash = 0xcbf29ce484222325ULL;
    while (length--) hash = (hash ^ *bytes++) * 0x100000001b3ULL;
    return hash;
}

static uint32_t count(uint64_t key) {
    uint32_t slot = (uint32_t)(key >> 32) % 65521;
    while (keys[slot] && keys[slot] != key) slot = (slot + 1) & (SLOTS - 1);
    keys[slot] = key;
    return ++counts[slot];
}

int main(void) {
    uint32_t state = 1, total = 0;
    for (int i = 0; i < BYTES; i++) data[i] = (state = state * 1664525 + 1013904223) >> 24;
    for (int round = 0; round < 600; round++) {
        for (int i = 0; i < 4; i++) state = digest(data, BYTES, state);
        for (int i = 0; i < 30000; i++) total += count(fnv(data + i, 4 + i % 8));
    }
    printf("%08x %u\n", (unsigned)state, (unsigned)total);
    return 0;
}
