#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#define SHOW(value) printf("%d: %lld\n", __LINE__, (long long)(value))

struct point { short x; double y; char tag[3]; };
struct flags { unsigned a : 3; int b : 5; unsigned : 0; bool c : 1; long long d : 40; unsigned e : 32; };
struct nested { int first; union { int whole; struct { char low, high; }; }; struct point points[2]; };
struct list { int count; int items[]; };
enum colour { RED, GREEN = 5, BLUE };
typedef int (*Operation)(int, int);

static int add(int a, int b) { return a + b; }
static int subtract(int a, int b) { return a - b; }
static Operation choose(int which) { return which ? subtract : add; }
static int numbers[] = {[4] = 9, 1, [1] = 2};
static struct { const char *name; Operation run; int *at; } table[] = {{"add", add, &numbers[4]}, {"sub" + 1, &subtract, numbers + 1}};
static struct nested defaults = {.points[1] = {3, 1.5, "ab"}, .high = 2, .first = 1};
static struct flags preset = {5, -3, 1, -77, 9};
static int *literal = (int[]){7, 8};
static jmp_buf escape;

static struct point moved(struct point p, int by) { p.x += by; p.tag[0]++; return p; }
static struct nested copied(struct nested n) { n.first++; return n; }
static int old_style(a, b, c) char a; float b; int *c; { return a + b + *c; }
static int counter(void) { static int calls; return ++calls; }
static int bump(int *n) { *n += 100; return 1; }
static void leap(int depth) { if (!depth) longjmp(escape, 0); leap(depth - 1); }
static void farewell(void) { puts("farewell"); }

static double total(const char *kinds, ...) {
    va_list args, again;
    double sum = 0;
    va_start(args, kinds);
    va_copy(again, args);
    for (; *kinds; kinds++) sum += *kinds == 'i' ? va_arg(args, int) : *kinds == 'l' ? va_arg(args, long long) : *kinds == 'd' ? va_arg(args, double) : va_arg(args, struct point).y;
    sum += va_arg(again, int);
    va_end(again);
    va_end(args);
    return sum;
}

static int classify(long long n) {
    switch (n) {
    case -1: return 1;
    case 1LL << 40: n = 2; /* fall through */
    case 2: { int inner = 5; case 3: inner = n; return inner; }
    default: break;
    }
    switch ((unsigned)n) { case 0xfffffffe: return 7; case 4: case 5: case 6: case 8: case 9: return 8; case 11: return 9; }
    return 0;
}

static void operators(unsigned u, unsigned long long big, int n, double nan) {
    SHOW(u / 7); SHOW(u % n); SHOW(u >> n); SHOW(u >> 4); SHOW(u > 5); SHOW(-n < u); SHOW(-n / 2); SHOW(-n >> 1);
    SHOW(big / 10); SHOW(big % u); SHOW(big >> n); SHOW(big / (big - 1)); SHOW(big > 1); SHOW(u + big);
    SHOW((double)u); SHOW((float)big / 4); SHOW((double)big / 4); SHOW((unsigned)(u - 0.5)); SHOW((unsigned long long)(big * 0.75));
    SHOW((char)u); SHOW((unsigned char)u); SHOW((short)u); SHOW((unsigned short)(char)u); SHOW((bool)(big << 40)); SHOW((bool)(n * 0.1));
    SHOW(nan < 1); SHOW(nan > 1); SHOW(nan >= nan); SHOW(nan != nan); SHOW(!(nan <= 1)); SHOW(!nan);
    unsigned char small = 250;
    small += n * 3; SHOW(small); SHOW(small--); SHOW(--small); small *= 1.5; SHOW(small);
    n += bump(&n); SHOW(n);
    SHOW(n && u || counter()); SHOW(!n && counter()); SHOW(n ? 1u : -1); SHOW((n, ~n));
    SHOW(_Generic(u + 1.0f, float: 1, default: 2)); SHOW(_Generic("", char *: 1, const char *: 2)); SHOW('\377' + '\n' + 0x1.8p1);
}

static void aggregates(void) {
    struct point p = {1, 2.5, "hi"}, q = moved(p, 4), both[2] = {1, 2, {3}, 4};
    SHOW(p.x + q.x * 10 + q.tag[0] + moved(q, 1).x + both[1].x + both[1].tag[2]);
    struct nested n = copied(defaults), m;
    m = n = p.x ? n : defaults;
    SHOW(m.first + m.whole + m.points[1].y * 2 + m.points[1].tag[1] + m.points[0].x);
    struct flags f = preset, *g = &f;
    SHOW(f.a - 6); SHOW(f.b); SHOW(f.c); SHOW(f.d); SHOW(g->a += 4); SHOW(g->b = 17); SHOW(f.b--); SHOW(f.c = 4); SHOW(f.d = 1LL << 38); SHOW(f.e - 10 > 0);
    struct list *list = malloc(sizeof *list + 3 * sizeof(int));
    list->items[2] = 6;
    SHOW(2 [list->items] + sizeof *list); SHOW(&both[1] - both); SHOW(sizeof numbers); SHOW(literal[1] + ((struct point){.y = 3}).y);
    int grid[2][3] = {{1}, 4, 5}, (*row)[3] = grid + 1, large[40] = {[30] = 3};
    char text[][4] = {"abcd", "e"};
    SHOW((*row)[1] + grid[0][2] + large[30] + large[39] + text[0][3] + text[1][3]);
    for (int i = 0; i < 2; i++) printf("%s %d\n", table[i].name, table[i].run(*table[i].at, (*choose(i))(5, 1)));
    SHOW(total("idlp", 1, 2.5f, 1LL << 33, p)); SHOW(old_style(300, 2.0, &large[30])); SHOW(BLUE);
}

int main(int argc, char **argv) {
    if (argc == 0) return 5;
    atexit(farewell);
    operators(4000000123u, 0xfedcba9876543211, 3, strtod("nan", NULL));
    aggregates();
    for (long long n = -2; n < 12; n++) printf("%d", classify(n) + classify(n << 38));
    int round = 0;
    do {
        if (round == 1) continue;
        goto inside;
        { double unused = 1; inside: unused = round; SHOW(unused + counter()); if (round == 3) break; }
    } while (++round < 9);
    volatile int tries = 0;
    if (setjmp(escape) == 1) SHOW(tries);
    if (tries++ < 2) leap(10);
    SHOW(({ int inner = 2; inner * tries; }));
    return main(0, argv) + 1;
}
