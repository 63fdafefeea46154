/* Corners of the grammar. */
#include <stdio.h>

typedef int T;
typedef struct point { int x, y; } point;

/* A typedef's name in parentheses is a parameter list. */
static int apply(int(T), T);
static int apply(int f(T), T x) { return f(x); }
static int square(int T) { return T * T; }

/* The scope of a parameter, a constant, a label or a member does not end the typedef's. */
static T scopes(T n) {
    struct { T T; unsigned : 2; const T : 1; } member = {3};
    { T T = n; n += T * 2; }
    for (T T = 0; T < 2; T++) n += T;
    if (sizeof(enum { T = 5 })) n += T;
    T after = (T)+1;
    goto T;
T:
    return n + after + member.T;
}

static int (*(*table(int row))[2])(int) {
    static int (*rows[1][2])(int) = {{square, scopes}};
    return &rows[row];
}

static int old_style(a, b, c) char *c; float b; { return a + (int)b + *c; }

static int constants(enum { LOW, HIGH } level) { return level == HIGH; }

struct __attribute__((may_alias)) cell { int v; __extension__ union { char c; }; };;

static int choose(int n) {
    switch (n) {
    case 1: int doubled = 2 * n; return doubled;
    case 2: n++; __attribute__((fallthrough));
    case 3: n++; [[fallthrough]];
    case 4 ... 6: return n;
    default:
    }
    return -1;
}

#define FIRST_EVEN(a, b) ({ __label__ done; int r = a; if (r % 2 == 0) goto done; r = b; done: r; })

int main(void) <%
    int list<:2:> = <% 1, 2 %>, caf\u00e9 = 4, *__attribute__((unused)) const p = list, a$b = 0b101;
    point old = {y: 7}, spaced[2] = {[1] {3, 4}};
    printf("%d %d %d\n", apply(square, 6), scopes(2), (*table(0))[1](1));
    printf("%d %d %d %d\n", p<:1:>, café, a$b, (struct cell){3}.v);
    printf("%d %d\n", (int)(sizeof (int[]){4, 5, 6} / sizeof(int)), (int)sizeof (point){0}.x);
    printf("%d %d %d\n", (int)sizeof "\u20ac", (int)sizeof u"\U0001F600", u8"a" "\x62" "c"[0] + 0 ? 1 : 0);
    printf("%d %d %d %d\n", '\e', 'ab', '\377' < 0, L'\u20ac');
    printf("%d %d %d\n", old_style(1, 2.5, "a"), constants(1), old.y + spaced[1].x);
    printf("%d %d %d %d\n", choose(1), choose(2), choose(5), choose(9));
    printf("%d %d\n", FIRST_EVEN(1, 4) + FIRST_EVEN(2, 8), list[0]-- ?: 9);
    printf("%d %d\n", list[0] ?: 9, __builtin_types_compatible_p(const T, int));
    _Generic(old.x, int: old.x, default: old.y) = 11;
    printf("%d %g %g\n", old.x, 0x.8p1, 1e+1f+.5);
    return 0;
%>
