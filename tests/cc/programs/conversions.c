/* printf, scanf and strto*, on edge cases and on random doubles. */
#include <errno.h>
#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static uint64_t state = 88172645463325252;

static double any_double(void) {
    double value;
    state ^= state << 13, state ^= state >> 7, state ^= state << 17;
    memcpy(&value, &state, 8);
    return isfinite(value) ? value : 1;
}

int main(void) {
    static const double EDGES[] = {0, -0.0, 0.5, 1.5, 2.5, 0.125, 9.9999995, 1e-5, 0.0001, 123456, 999999.5, 1e21, DBL_MAX, DBL_MIN, 5e-324, INFINITY, -INFINITY, NAN};
    for (size_t i = 0; i < sizeof EDGES / sizeof *EDGES; i++) {
        double x = EDGES[i];
        printf("%f|%.0f|%#.0f|%+010.2f|%-12.3e|% G|%.0e|%.17g|%#.3g|%.0g|%a|%.1A\n", x, x, x, x, x, x, x, x, x == 999999.5 ? 1 : x, x, x, x);
    }
    printf("%d|%5d|%-5d|%05d|%+.3d|%.0d|% d|%hhd|%hu|%lld|%llu\n", INT32_MIN, 42, 42, -42, 7, 0, 3, 200, -1, (long long)INT64_MIN, (unsigned long long)UINT64_MAX);
    printf("%x|%#X|%#o|%#.0o|%#x|%#010x|%" PRIx64 "|%zu|%c|%3c|%%|%s|%.2s|%-6s|%*.*s|%p\n", 255, 255, 8, 0, 0, 1, state, (size_t)9, 'a', 'b', "", "abc", "de", -4, 1, "xy", (void *)0);
    char text[1200];
    int length;
    printf("%d %s%n\n", snprintf(text, 4, "%d", 123456), text, &length);
    printf("%d %d\n", length, snprintf(NULL, 0, "%.300f", 0.1));

    for (int i = 0; i < 400; i++) {
        double x = i % 2 ? any_double() : frexp(any_double(), &length) * (1 << i % 30);
        sprintf(text, "%.*e", i % 25, x);
        printf("%s %a %a %.*f\n", text, strtod(text, NULL), strtof(text, NULL), i % 9, i % 2 ? 0 : x);
    }
    static const char *const NUMBERS[] = {"9007199254740993", "9007199254740993.00000000000000000001", "2.4703282292062327e-324", "2.4703282292062328e-324", "1e400", "1.7976931348623158e308", " -.5e+1x", "1e", "0x", "0x1.8p-1074", "0x.fffffffffffffcp0", "infinit", "nan(a)b", "-", "1.00000005960464477540", "077", "-2147483649", "18446744073709551616", "zz"};
    for (size_t i = 0; i < sizeof NUMBERS / sizeof *NUMBERS; i++) {
        char *end;
        double value = strtod(NUMBERS[i], &end);
        printf("%a %a [%s] ", value, strtof(NUMBERS[i], NULL), end);
        errno = 0;
        long long whole = strtoll(NUMBERS[i], &end, 0);
        printf("%lld [%s] %d ", whole, end, errno == ERANGE);
        printf("%llu\n", strtoull(NUMBERS[i], NULL, 36));
    }

    int a = 0, b = 0;
    short narrow = 0;
    float single = 0;
    double wide = 0;
    char word[8], rest[20];
    printf("%d\n", scanf("%d %i %lf %3s%*c %[^\n]", &a, &b, &wide, word, rest));
    printf("%d %d %g %s [%s] %d\n", a, b, wide, word, rest, scanf("%d", &a));
    printf("%d\n", sscanf("7%, 1e2ffab-c", "%hd%%,%f%2x%[a-b]%n%d", &narrow, &single, &a, word, &b, &length));
    printf("%d %g %d %s %d\n", narrow, single, a, word, b);
    return 0;
}
