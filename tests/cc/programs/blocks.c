/* Moving and filling every short and medium size at every overlap, and dividing by constants. */
#include <limits.h>
#include <stdio.h>
#include <string.h>

static unsigned char bytes[320];
static unsigned hash;

static void note(unsigned value) { hash = hash * 31 + value; }

static void note_and_reset(void) {
    for (int i = 0; i < 320; i++) {
        note(bytes[i]);
        bytes[i] = i;
    }
}

#define FIXED(size) memcpy(bytes, bytes + 100, size), memset(bytes + 60, 7, size), note_and_reset()
#define DIVIDE(divisor) note(n / divisor), note(n % divisor), note((unsigned)n / divisor), note((unsigned)n % divisor)

static void divide(int n) {
    DIVIDE(3), DIVIDE(7), DIVIDE(10), DIVIDE(19), DIVIDE(641), DIVIDE(1000003), DIVIDE(0x40000001), DIVIDE(INT_MAX);
}

int main(void) {
    for (int size = 0; size < 175; size += size < 70 || size > 155 ? 1 : 7) {
        for (int shift = -17; shift <= 17; shift++) {
            memmove(bytes + 50 + shift, bytes + 50, size);
            note_and_reset();
        }
        FIXED(size);
    }
    FIXED(1), FIXED(2), FIXED(3), FIXED(4), FIXED(8), FIXED(12), FIXED(16), FIXED(17), FIXED(32), FIXED(33);
    printf("%x\n", hash);

    for (int i = 0; i < 2000; i++) {
        divide(i), divide(-i), divide(INT_MAX - i), divide(INT_MIN + i);
        divide(i * 1000003), divide(i * 1000003 - 1), divide(hash);
    }
    printf("%x\n", hash);
    return 0;
}
