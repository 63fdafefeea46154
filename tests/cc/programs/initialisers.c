/* Initialisers that override each other, ranges, and constants beyond the standard's. */
#include <stddef.h>
#include <stdio.h>

struct pair { int a, b; };
struct user { char name[6]; struct pair at; union { int all; struct { char low, high; } part; }; unsigned flag : 3; };

static void show(const char *what, const void *object, size_t size) {
    printf("%s", what);
    for (size_t i = 0; i < size; i++) printf(" %x", ((const unsigned char *)object)[i]);
    puts("");
}

static void show_user(const struct user *user) {
    show("name", user->name, sizeof user->name);
    printf("%d %d %x %d\n", user->at.a, user->at.b, user->all, user->flag);
}

#define BOTH(...) do { static struct user fixed = {__VA_ARGS__}; struct user local = {__VA_ARGS__}; show_user(&fixed); show_user(&local); } while (0)

static const int width = 8;
static const struct pair origin = {3, 4};
static const char *const words[] = {"zero", "one"};
static char buffer[10];
static int folded[] = {
    width * 2, origin.b, "abc"[1], &buffer[7] - &buffer[2], &buffer[1] != NULL, !buffer, buffer + 1 > buffer,
    (int)1e10, (int)(1.5 * 3), __builtin_strlen("four"), __builtin_popcount(255), sizeof(char[__builtin_ctz(32)]),
    offsetof(struct user, name[3]), (size_t)&((struct user *)0)->at.b, 1 ? 2 : 1 / 0,
};
static struct pair copy = origin, literal = (struct pair){5, 6};
static const char *second = 1 + &"xyz"[0], *either = buffer ?: "none";
static struct { int count; short items[]; } flexible = {2, {7, 8, [4] = 9}};

static int calls;
static int next(void) { return ++calls; }

int main(void) {
    BOTH(.name = "nobody", .name = "al");
    BOTH(.name = "abcd", .name[1] = 'x');
    BOTH(.name[4] = 'x', .name = {'a'});
    BOTH(.at = {1, 2}, .at = {3});
    BOTH(.at = {1, 2}, .at.a = 3);
    BOTH(.at.b = 2, .at = {});
    BOTH(.all = 0x1234, .part.low = 1);
    BOTH(.part.high = 2, .part.low = 1, .flag = 7, .flag = 2);
    BOTH("ab", 1, 2, 3, 4);
    BOTH(.at.b = 1, 2, 3);

    struct user partly = {.at = copy, .at.a = 9};
    show_user(&partly);

    int range[6] = {[0 ... 3] = next(), next(), [2] = 0};
    struct pair pairs[3] = {[0 ... 2] = {next(), 1}, [0 ... 1].b = next()};
    static short grid[3][3] = {[0 ... 1][1 ... 2] = 7, 8};
    show("range", range, sizeof range);
    printf("%d %d %d\n", pairs[2].a > 2, pairs[1].b == pairs[0].b, calls);
    show("grid", grid, sizeof grid);

    const int local = 5;
    static int from_local = local + 1;
    static struct pair inner = (struct pair){1, 2};
    int braced = {{3}};
    union number { int i; double d; } cast = (union number)2.5;
    __auto_type inferred = cast.d * 2;
    show("folded", folded, sizeof folded);
    printf("%d %d %d %s %d %s\n", copy.a, literal.b, flexible.items[4], second, either == buffer, words[1]);
    printf("%d %d %d %g\n", from_local, inner.b, braced, inferred);
}
