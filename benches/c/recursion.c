/* Recursion: counts the placements of queens, and evaluates Takeuchi's function. */
#include <stdio.h>

static int columns[16];

static int is_safe(int row, int column) {
    for (int earlier = 0; earlier < row; earlier++) {
        int distance = columns[earlier] - column;
        if (distance == 0 || distance == row - earlier || distance == earlier - row) return 0;
    }
    return 1;
}

static int queens(int row, int size) {
    if (row == size) return 1;
    int count = 0;
    for (int column = 0; column < size; column++)
        if (is_safe(row, column)) {
            columns[row] = column;
            count += queens(row + 1, size);
        }
    return count;
}

static int tak(int x, int y, int z) { return y < x ? tak(tak(x - 1, y, z), tak(y - 1, z, x), tak(z - 1, x, y)) : z; }

int main(int argc, char **argv) {
    (void)argv;
    printf("%d %d\n", queens(0, 10 + argc), tak(35 + argc, 22, 12));
    return 0;
}
