/* The twin of insertion.ckasm. */
#include <stdio.h>
#include <stdlib.h>

static int sort(int n) {
    int *array = malloc(4 * n);
    for (int i = 0; i < n; i++) {
        int element = i * 40503 & 65535, j = i;
        for (; j > 0 && array[j - 1] > element; j--) array[j] = array[j - 1];
        array[j] = element;
    }
    return array[1000];
}

int main(int argc, char **argv) {
    (void)argv;
    printf("%d\n", sort(36000 * argc));
    return 0;
}
