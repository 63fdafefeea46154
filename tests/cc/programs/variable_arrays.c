/* Arrays whose sizes are known only when the program runs, and alloca. */
#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int trace(int n, int a[*][*]);
static int trace(int n, int a[n][n]) {
    int sum = 0;
    for (int i = 0; i < n; i++) sum += a[i][i];
    return sum + (int)sizeof *a;
}

static int old_style(n, row) int n; char (*row)[n++]; { return n * 100 + sizeof *row; }

static int nested(int depth) {
    int own[depth + 1];
    own[depth] = depth;
    int below = depth ? nested(depth - 1) : 0;
    return own[depth] + below;
}

static jmp_buf back;
/* Together, those of all rounds would be more than any heap. */
enum { LARGE = 1 << 20, ROUNDS = 5000 };

static void leave(int size) {
    char abandoned[size];
    abandoned[size - 1] = 1;
    longjmp(back, abandoned[size - 1]);
}

static int catch(int size) {
    char own[size];
    own[0] = 5;
    if (!setjmp(back)) leave(size);
    return own[0];
}

static int early(int size) {
    char *block = alloca(size);
    block[size - 1] = 1;
    if (size) return block[size - 1];
    return 0;
}

/* The blocks of alloca last as long as the function. */
static void keep(int n) {
    char *list[4];
    for (int i = 0; i < 4; i++) {
        char scratch[n];
        sprintf(scratch, "item%d", i);
        list[i] = strcpy(alloca(strlen(scratch) + 1), scratch);
    }
    _Alignas(64) char aligned[n];
    printf("%s %s %d %d\n", list[0], list[3], (int)((uintptr_t)list[1] % 16), (int)((uintptr_t)aligned % 64));
}

/* Sizes on either side of what a frame has room for. No block may share a byte with another. */
static int apart(int n) {
    int wrong = 0;
    char *blocks[3];
    for (int i = 0; i < 3; i++) {
        _Alignas(16) char first[n + i];
        char second[n - i];
        blocks[i] = memset(alloca(n), i, n);
        memset(first, 7, sizeof first);
        memset(second, 8, sizeof second);
        wrong += (first[0] != 7) + (first[n + i - 1] != 7) + (second[0] != 8) + (uintptr_t)first % 16;
    }
    for (int i = 0; i < 3; i++) wrong += (blocks[i][0] != i) + (blocks[i][n - 1] != i) + (uintptr_t)blocks[i] % 16;
    return wrong;
}

int main(int argc, char **argv) {
    int n = argc + 2, square[n][n];
    for (int i = 0; i < n * n; i++) square[i / n][i % n] = i;
    printf("%d %d %d\n", trace(n, square), (int)sizeof square, (int)(&square[2] - square));

    /* A size is fixed where its type is written. */
    typedef short row[n++];
    row first, second;
    __typeof__(first) *pointer = &second;
    n = 100;
    printf("%d %d %d\n", (int)sizeof(row), (int)sizeof *pointer, (int)((char *)(pointer + 1) - (char *)pointer));
    int size = sizeof(char[n++]), unevaluated = sizeof(char (*)[n++]) > 0, index = 0;
    (void)sizeof square[index++];
    int (*cast)[2] = (int (*)[--n - 98])square;
    printf("%d %d %d %d %d\n", size, unevaluated, n, index, cast[1][1]);
    printf("%d %d\n", old_style(3, NULL), nested(100));

    int total = 0;
    for (int round = 0; round < ROUNDS; round++) {
        char block[LARGE + round];
        block[round] = 1;
        if (round % 2) continue;
        total += block[round];
    }
    int round = 0;
again:;
    char once_more[LARGE + round];
    once_more[0] = 1;
    if (++round < ROUNDS) goto again;
    for (round = 0; round < ROUNDS; round++) total += catch(LARGE) + early(LARGE);
    printf("%d\n", total);
    keep(n);
    for (n = 253; n < 260; n++) printf("%d", apart(n));
}
