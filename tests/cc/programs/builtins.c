/* GCC's builtins, on values that it cannot fold and on some that it can. */
#include <limits.h>
#include <stdio.h>

static volatile long long values[] = {0, 1, -1, 2, 127, -128, 255, 65536, INT_MAX, INT_MIN, UINT_MAX, 3037000500, LLONG_MAX, LLONG_MIN};
enum { COUNT = sizeof values / sizeof *values };
static unsigned hash;

static void mix(long long value) { hash = hash * 31 + (unsigned)value + (unsigned)(value >> 32) * 7; }

#define CHECKED(operation, A, B, R) do { R result; mix(__builtin_##operation##_overflow((A)a, (B)b, &result)); mix(result); mix(__builtin_##operation##_overflow_p((A)a, (B)b, result)); } while (0)
#define OPERATIONS(A, B, R) CHECKED(add, A, B, R); CHECKED(sub, A, B, R); CHECKED(mul, A, B, R)
#define RESULTS(A, B) OPERATIONS(A, B, signed char); OPERATIONS(A, B, unsigned); OPERATIONS(A, B, long long); OPERATIONS(A, B, unsigned long long)

static void narrow(long long a, long long b) { RESULTS(int, int); RESULTS(unsigned, unsigned); RESULTS(unsigned, short); }
static void wide(long long a, long long b) { RESULTS(long long, long long); RESULTS(unsigned long long, int); RESULTS(unsigned long long, unsigned long long); }

/* It must not call itself. */
static int abs(int value) { return __builtin_abs(value) + 100; }

int main(void) {
    for (int i = 0; i < COUNT; i++) {
        long long a = values[i];
        int typed;
        for (int j = 0; j < COUNT; j++) narrow(a, values[j]), wide(a, values[j]);
        printf("%x %d", hash, __builtin_smul_overflow(a, 2, &typed));
        if ((int)a) printf(" %d %d", __builtin_clz(a), __builtin_ctz(a));
        if (a) printf(" %d %d", __builtin_clzll(a), __builtin_ctzll(a));
        printf(" %d %d %d %d", __builtin_clrsb(a), __builtin_clrsbll(a), __builtin_ffs(a), __builtin_ffsll(a));
        printf(" %d %d %d %d", __builtin_popcount(a), __builtin_popcountll(a), __builtin_parity(a), __builtin_parityll(a));
        printf(" %x %x %llx\n", __builtin_bswap16(a), __builtin_bswap32(a), (long long)__builtin_bswap64(a));
    }
    static const long long folded[] = {__builtin_clz(5), __builtin_clzll(5), __builtin_clrsb(-9), __builtin_ffs(8), __builtin_bswap16(0x1234), __builtin_bswap64(0x1234), __builtin_add_overflow_p(INT_MAX, 1, 0), __builtin_strcmp("a", "b") < 0};
    for (int i = 0; i < 8; i++) printf("%llx ", folded[i]);

    static volatile double numbers[] = {0, -1.5, 1e-40, 1e-310, -__builtin_inf(), __builtin_nan("")};
    for (int i = 0; i < 6; i++) {
        double x = numbers[i];
        printf("\n%d %d", __builtin_fpclassify(0, 1, 2, 3, 4, x), __builtin_fpclassify(0, 1, 2, 3, 4, (float)x));
        printf(" %d%d%d%d", __builtin_isnan(x), __builtin_isfinite(x), __builtin_isnormal(x), !!__builtin_signbit(x));
        printf(" %d %d %d", __builtin_isinf_sign(x), __builtin_isless(x, 1.0), __builtin_isunordered(x, 1.0));
    }

    int effects = 0;
    char text[8];
    __builtin_prefetch(text + effects++);
    __builtin_memcpy(text, "abc", 4);
    __builtin_printf("\n%d %d %s", (int)__builtin_expect(effects, 1), abs(-effects), (char *)__builtin_assume_aligned(text, 1));
    printf(" %d %d", __builtin_constant_p(3 + 4), __builtin_constant_p(effects++));
    printf(" %d %d\n", (int)sizeof __builtin_choose_expr(0, 1.0, 'a'), effects);
#if __has_builtin(__builtin_clz) && __has_builtin(__builtin_memcpy) && __has_builtin(__builtin_mul_overflow) && !__has_builtin(__builtin_novel)
    puts("known");
#endif
}
