/* A hot loop in a frame whose address is taken: the game of life on local arrays. */
#include <stdio.h>
#include <string.h>

enum { SIZE = 64 };

static void sow(char *cells, unsigned *state) {
    for (int i = 0; i < SIZE * SIZE; i++) cells[i] = (*state = *state * 22695477 + 1) >> 30 == 0;
}

int main(void) {
    char now[SIZE][SIZE], next[SIZE][SIZE] = {{0}};
    unsigned state = 5;
    int census[9] = {0}, living = 0;
    for (int generation = 0; generation < 25000; generation++) {
        if (generation % 100 == 0) sow(&now[0][0], &state);
        for (int y = 1; y < SIZE - 1; y++)
            for (int x = 1; x < SIZE - 1; x++) {
                int around = now[y - 1][x - 1] + now[y - 1][x] + now[y - 1][x + 1] + now[y][x - 1] + now[y][x + 1] +
                             now[y + 1][x - 1] + now[y + 1][x] + now[y + 1][x + 1];
                census[around]++;
                living += next[y][x] = (around | now[y][x]) == 3;
            }
        memcpy(now, next, sizeof now);
    }
    printf("%d %d %d\n", living, census[0], census[3]);
    return 0;
}
