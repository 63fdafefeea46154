/* Compression: LZ77 with hash chains and a bit stream, there and back. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { SIZE = 1 << 21, WINDOW = 1 << 13, LONGEST = 34 };
static unsigned char text[SIZE + LONGEST], packed[SIZE * 2], unpacked[SIZE + LONGEST];
static int head[1 << 14], previous[WINDOW];

typedef struct {
    unsigned char *next;
    uint32_t bits;
    int count;
} Stream;

static void put(Stream *out, uint32_t value, int count) {
    out->bits |= value << out->count;
    for (out->count += count; out->count >= 8; out->count -= 8) *out->next++ = out->bits, out->bits >>= 8;
}

static uint32_t get(Stream *in, int count) {
    for (; in->count < count; in->count += 8) in->bits |= (uint32_t)*in->next++ << in->count;
    uint32_t value = in->bits & ((1u << count) - 1);
    in->bits >>= count, in->count -= count;
    return value;
}

static int remember(int at) {
    int *slot = &head[(text[at] << 9 ^ text[at + 1] << 5 ^ text[at + 2]) & 0x3fff];
    previous[at % WINDOW] = *slot;
    *slot = at;
    return previous[at % WINDOW];
}

static int pack(void) {
    Stream out = {packed, 0, 0};
    memset(head, -1, sizeof head);
    for (int at = 0; at < SIZE;) {
        int best = 0, from = 0, tries = 24;
        for (int other = remember(at); other >= 0 && at - other < WINDOW && tries--; other = previous[other % WINDOW]) {
            int length = 0;
            while (length < LONGEST && text[other + length] == text[at + length]) length++;
            if (length > best) best = length, from = other;
        }
        if (best < 3) {
            put(&out, text[at++] << 1, 9);
            continue;
        }
        put(&out, (at - from) << 6 | (best - 3) << 1 | 1, 19);
        for (at++; --best && at < SIZE; at++) remember(at);
    }
    put(&out, 0, 7);
    return out.next - packed;
}

static void unpack(void) {
    Stream in = {packed, 0, 0};
    for (unsigned char *out = unpacked; out < unpacked + SIZE;)
        if (get(&in, 1)) {
            int length = get(&in, 5) + 3;
            for (const unsigned char *from = out - get(&in, 13); length--;) *out++ = *from++;
        } else {
            *out++ = get(&in, 8);
        }
}

int main(void) {
    uint32_t state = 1;
    for (int at = 0; at < SIZE; text[at++] = ' ') {
        state = state * 1664525 + 1013904223;
        uint32_t word = (state >> 24) * (state >> 8 & 7) + 1;
        for (word *= 2654435761u; word > 99; word /= 23) text[at++] = 'a' + word % 19;
    }
    for (int round = 0; round < 8; round++) {
        int size = pack();
        unpack();
        printf("%d %d\n", size, memcmp(text, unpacked, SIZE) == 0);
    }
    return 0;
}
