/* Search with bit sets: a game of reversi by alpha-beta, and sudokus by backtracking. */
#include <stdint.h>
#include <stdio.h>

typedef struct {
    uint64_t mine, theirs;
} Board;

static const struct {
    int shift;
    uint64_t mask;
} directions[8] = {{1, 0xfefefefefefefefe}, {9, 0xfefefefefefefefe},  {8, ~0ull},  {7, 0x7f7f7f7f7f7f7f7f},
                   {-1, 0x7f7f7f7f7f7f7f7f}, {-9, 0x7f7f7f7f7f7f7f7f}, {-8, ~0ull}, {-7, 0xfefefefefefefefe}};

static uint64_t step(uint64_t set, int way) {
    int shift = directions[way].shift;
    return (shift > 0 ? set << shift : set >> -shift) & directions[way].mask;
}

static uint64_t moves(Board board) {
    uint64_t found = 0;
    for (int way = 0; way < 8; way++) {
        uint64_t run = step(board.mine, way) & board.theirs;
        for (int i = 0; i < 5; i++) run |= step(run, way) & board.theirs;
        found |= step(run, way);
    }
    return found & ~(board.mine | board.theirs);
}

static Board play(Board board, uint64_t move) {
    uint64_t turned = 0;
    for (int way = 0; way < 8; way++) {
        uint64_t run = 0, at = step(move, way);
        for (; at & board.theirs; at = step(at, way)) run |= at;
        if (at & board.mine) turned |= run;
    }
    return (Board){board.theirs ^ turned, board.mine | turned | move};
}

static int negamax(Board board, int depth, int alpha, int beta) {
    uint64_t left = moves(board);
    if (depth == 0 || !left) return __builtin_popcountll(left) + __builtin_popcountll(board.mine & 0x8100000000000081) * 9;
    for (; left && alpha < beta; left &= left - 1) {
        int score = -negamax(play(board, 1ull << __builtin_ctzll(left)), depth - 1, -beta, -alpha);
        if (score > alpha) alpha = score;
    }
    return alpha;
}

static int cells[81];
static unsigned rows[9], columns[9], boxes[9];
static long tried;

static int solve(int *wanted) {
    int best = -1, fewest = 10;
    unsigned choices = 0;
    for (int i = 0; i < 81 && fewest > 1; i++) {
        if (cells[i]) continue;
        unsigned open = ~(rows[i / 9] | columns[i % 9] | boxes[i / 27 * 3 + i % 9 / 3]) & 0x1ff;
        int count = 0;
        for (unsigned rest = open; rest; rest &= rest - 1) count++;
        if (count < fewest) best = i, fewest = count, choices = open;
    }
    if (best < 0) return --*wanted == 0;
    int row = best / 9, column = best % 9, box = row / 3 * 3 + column / 3, is_done = 0;
    for (int digit = 0; digit < 9 && !is_done; digit++) {
        unsigned bit = 1u << digit;
        if (!(choices & bit)) continue;
        cells[best] = digit + 1, rows[row] |= bit, columns[column] |= bit, boxes[box] |= bit;
        tried++;
        is_done = solve(wanted);
        cells[best] = 0, rows[row] ^= bit, columns[column] ^= bit, boxes[box] ^= bit;
    }
    return is_done;
}

int main(void) {
    int wanted = 150000;
    printf("%d\n", negamax((Board){0x0000000810000000, 0x0000001008000000}, 12, -999, 999));
    solve(&wanted);
    printf("%ld\n", tried);
    return 0;
}
