/* Places where one construct meets another. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

struct padded { char c; int i; short s; };
struct one { int x; } counter;

enum { HIGH = 1ULL << 31, HIGHER = HIGH << 1 };
enum { LARGE = 0x100000000LL, IS_NEGATIVE = -LARGE < 0 };

static void soil(void) {
    volatile char bytes[256];
    for (int i = 0; i < 256; i++) bytes[i] = 0x55;
}

static int has_dirty_padding(void) {
    static const struct padded clean;
    struct padded cleared[2] = {0}, copy;
    copy = cleared[1];
    return memcmp(&cleared[1], &clean, sizeof clean) || memcmp(&copy, &clean, sizeof clean);
}

static int distance(struct one a, struct one b) { return a.x > b.x ? a.x - b.x : b.x - a.x; }

static int twice(double x) { return 2 * x; }
static int (*choose(void))(double);
static int (*choose(void))() { return twice; }

static int jump_among_operands(int n) {
    int sum = 100 * n + ({ void *to = &&inner; goto *to; n = 5; inner: n; });
    sum += ({ void *to = &&outer; goto *to; 1000; });
outer:
    return sum;
}

static int declare_in_cases(int n) {
    switch (n) {
    case 0:; int a = n + 1; return a;
    case 1:; int b = n + 2; a = b; return a + b;
    }
    return -1;
}

int main(int count, char **words) {
    int (*volatile again)(int, char **) = main;
    if (count == 7) return words == NULL;
    printf("%d\n", again(7, NULL));

    soil();
    printf("%d\n", has_dirty_padding());
    printf("%llx %d\n", (unsigned long long)HIGHER, (int)IS_NEGATIVE);
    printf("%d\n", distance(({ counter.x++; counter; }), ({ counter.x++; counter; })));
    printf("%d %d %d\n", choose()(21), jump_among_operands(1), declare_in_cases(1));

    void *volatile last = (void *)-1;
    printf("%lld %lld\n", (long long)last, (long long)(void *)-2);
    const int negative = -1;
    if (negative > 0) {
        int never[negative];
        puts((char *)never);
    }
    int a = 0, b = 0;
    __builtin_choose_expr(1, a, b) = 3;
    char text[] = _Generic(0, int: "ab");
    printf("%d %s %d\n", a, text, _Generic(__func__, const char *: 1, default: 0));
    return 0;
}
