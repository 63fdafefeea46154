/* Structs whose fields are busy in loops, and whose addresses go to callees, to indices and to prefetches. */
#include <stdio.h>

#define APART __attribute__((noinline)) static

struct state { int count; short part; char tag; double real; long long wide; int recent[3]; };

static volatile int rounds = 50, two = 2;
static unsigned char *kept;

APART void stir(void *object, int size) {
    for (unsigned char *at = object; size--; at++) *at = (*at + size) & 63;
}
APART void stir_and_keep(void *object, int size) { stir(kept = object, size); }
APART int *larger(int *a, int *b) { return *a > *b ? a : b; }

static void show(struct state state) {
    printf("%d %d %d %g %lld %d\n", state.count, state.part, state.tag, state.real, state.wide, state.recent[2]);
}

#define BUSY(name, lend, rarely)                                                  \
    APART void name(int *out) {                                                   \
        struct state state = {1, 2, 3, 4, 5, {6, 7, 8}};                          \
        lend;                                                                     \
        for (int outer = 0; outer < two; outer++) {                               \
            for (int round = rounds; round; round--) {                            \
                state.count += state.part++ ^ state.tag;                          \
                state.real += state.count, state.wide += state.count;             \
                __builtin_prefetch(&state.recent[round]), (void)(out + round);    \
                out[round & 1] += state.count & 7;                                \
            }                                                                     \
            rarely;                                                               \
        }                                                                         \
        show(state);                                                              \
    }

BUSY(borrowed, stir(&state, 7), stir(&state.wide, two))
BUSY(indexed, , state.count += state.recent[two]; ((char *)&state)[two * 2] = 9)
BUSY(retained, stir_and_keep(&state, 7), ++*kept)
BUSY(returned, int *found = larger(&state.count, out), ++*found)

int main(void) {
    int out[2] = {0, 0};
    returned(out), borrowed(out), indexed(out), retained(out);
    printf("%d %d\n", out[0], out[1]);
}
