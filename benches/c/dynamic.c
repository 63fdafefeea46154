/* Dynamic programming: an edit distance and a knapsack. */
#include <stdio.h>
#include <stdlib.h>

#define MIN(a, b) ((a) < (b) ? (a) : (b))

static int edit_distance(const char *a, const char *b, int length) {
    int *row = malloc((length + 1) * sizeof *row);
    for (int j = 0; j <= length; j++) row[j] = j;
    for (int i = 1; i <= length; i++) {
        int diagonal = row[0]++;
        for (int j = 1; j <= length; j++) {
            int above = row[j], gap = MIN(above, row[j - 1]) + 1, change = diagonal + (a[i - 1] != b[j - 1]);
            row[j] = MIN(gap, change);
            diagonal = above;
        }
    }
    return row[length];
}

enum { LENGTH = 10000, ROOM = 100000 };
static char first[LENGTH], second[LENGTH];
static int best[ROOM + 1];

int main(int argc, char **argv) {
    unsigned state = argc;
    (void)argv;
    for (int i = 0; i < LENGTH; i++) first[i] = (state = state * 134775813 + 1) >> 30, second[i] = state >> 20 & 3;
    for (int item = 0; item < 1500; item++) {
        int weight = 1 + (state = state * 134775813 + 1) % 999, value = state >> 22;
        for (int room = ROOM; room >= weight; room--)
            if (best[room - weight] + value > best[room]) best[room] = best[room - weight] + value;
    }
    printf("%d %d\n", edit_distance(first, second, LENGTH), best[ROOM]);
    return 0;
}
