/* Copies, fills, comparisons and spans of many lengths, up to those that the host's library takes over. */
#include <stdio.h>
#include <string.h>

#define APART __attribute__((noinline)) static

static short cells[1200];

APART void upwards(short *to, const short *from, int n) {
    for (int i = 0; i < n; i++) to[i] = from[i];
}

APART void downwards(short *to, const short *from, int n) {
    while (n--) to[n] = from[n];
}

APART void fill(short *to, int value, int n) {
    for (int i = 0; i < n; i++) to[i] = value;
    for (int i = n; i > 0; i--) to[600 + i] = value >> 8 & 0xff00 | value & 0xff;
}

static void show(void) {
    unsigned sum = 0;
    for (int i = 0; i < 1200; i++) sum = sum * 31 + cells[i], cells[i] = i * 77;
    printf(" %x", sum);
}

static int sign(int order) { return (order > 0) - (order < 0); }

int main(void) {
    static const int DISTANCES[] = {-300, -257, -256, -255, -9, -1, 0, 1, 9, 255, 256, 257, 300};
    for (int n = 127; n < 300; n += n < 130 ? 1 : 43, putchar('\n'))
        for (int i = 0; i < 13; i++) {
            upwards(cells + 400 + DISTANCES[i], cells + 400, n), show();
            downwards(cells + 400 + DISTANCES[i], cells + 400, n), show();
            fill(cells + i, 0x10101 * i + i % 2, n), show();
        }

    unsigned char a[180] = {0}, b[180] = {0};
    for (int at = 0; at < 170; at++, putchar('\n')) {
        a[at] = at % 2 ? 200 : 1, b[at] = 100, b[at + 1] = at % 2 ? 255 : 0, a[at + 1] = 7;
        for (volatile int size = 0; size < 175; size++) putchar('1' + sign(memcmp(a, b, size)));
        a[at] = b[at] = at;
    }
    static char text[2000], same[2000];
    memset(text, 200, sizeof text), memset(same, 200, sizeof same);
    for (int at = 250; at < 1400; at += at % 256 < 20 || at % 256 > 245 ? 1 : 25) {
        text[at] = 0, same[at + 3] = -7;
        printf("%d %d %d", (int)strlen(text), (int)((char *)memchr(same, 249, 2000) - same), !memchr(same, -7, at + at % 5));
        printf(" %d %d\n", sign(memcmp(text, same, at + at % 2)), sign(memcmp(same, text, 2000)));
        text[at] = same[at + 3] = 200;
    }
    static const char *const SETS[] = {"", "a", "b\377", "\377ab", "c \200ab"};
    static const char *const TEXTS[] = {"", "aab", "\377\377ba\200 cd", "xy\200b"};
    for (int i = 0; i < 20; i++) printf("%d %d\n", (int)strspn(TEXTS[i / 5], SETS[i % 5]), (int)strcspn(TEXTS[i / 5], SETS[i % 5]));
    return 0;
}
