/* Moving and filling bytes. A short run takes a few accesses that may overlap, and no loop. So when its
 * size is a constant, the translator is left with just those accesses. */
#include <stddef.h>

/* Up to the second, a run is not worth the checks that vectors need. */
enum { SHORT_RUN = 32, MEDIUM_RUN = 160 };

#define AT(type, address) (*(type *)(address))

typedef struct {
    long long a, b, c, d;
} Run;

static inline Run get_run(const char *from) {
    return (Run){AT(long long, from), AT(long long, from + 8), AT(long long, from + 16), AT(long long, from + 24)};
}

static inline void put_run(char *to, Run run) {
    AT(long long, to) = run.a, AT(long long, to + 8) = run.b;
    AT(long long, to + 16) = run.c, AT(long long, to + 24) = run.d;
}

/* All is read before anything is written, so the two may overlap. */
static inline void move_short(char *to, const char *from, size_t size) {
    if (size > 16) {
        long long first = AT(long long, from), second = AT(long long, from + 8);
        long long third = AT(long long, from + size - 16), last = AT(long long, from + size - 8);
        AT(long long, to) = first, AT(long long, to + 8) = second;
        AT(long long, to + size - 16) = third, AT(long long, to + size - 8) = last;
    } else if (size >= 8) {
        long long first = AT(long long, from), last = AT(long long, from + size - 8);
        AT(long long, to) = first, AT(long long, to + size - 8) = last;
    } else if (size >= 4) {
        int first = AT(int, from), last = AT(int, from + size - 4);
        AT(int, to) = first, AT(int, to + size - 4) = last;
    } else if (size >= 2) {
        short first = AT(short, from), last = AT(short, from + size - 2);
        AT(short, to) = first, AT(short, to + size - 2) = last;
    } else if (size) {
        *to = *from;
    }
}

/* `eight` has the same byte in each place. */
static inline void fill_short(char *to, long long eight, size_t size) {
    if (size > 16) AT(long long, to + 8) = eight, AT(long long, to + size - 16) = eight;
    if (size >= 8) {
        AT(long long, to) = eight, AT(long long, to + size - 8) = eight;
    } else if (size >= 4) {
        AT(int, to) = eight, AT(int, to + size - 4) = eight;
    } else if (size >= 2) {
        AT(short, to) = eight, AT(short, to + size - 2) = eight;
    } else if (size) {
        *to = eight;
    }
}

/* These are for runs that are not short. The first allows `to` to lie below `from`. */
void __copy_long(char *to, const char *from, size_t size), __fill_long(char *to, long long eight, size_t size);
