/* The twin of digits.ckasm and digits.qkasm. */
#include <stdio.h>

int main(void) {
    int sum = 0;
    for (int n = 10000000 + getchar(); n != 0; n--) {
        int pile[16], height = 0, rest = n;
        pile[height++] = 0;
        do pile[height++] = rest % 8 + 1;
        while (rest /= 8);
        while (pile[--height]) sum = (sum * 3 + pile[height]) & 0xffffff;
    }
    printf("%d\n", sum);
}
