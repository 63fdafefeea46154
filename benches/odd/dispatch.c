/* The twin of dispatch.ckasm. */
#include <stdio.h>

static int triple(int x) { return x * 3; }
static int mix(int x) { return x ^ x >> 7; }
int (*operation)(int);

int main(void) {
    int state = 1;
    for (int n = 40000000 + getchar(); n != 0; n--) {
        switch (n & 3) {
        case 0: operation = triple; break;
        case 1: state += n; break;
        case 2: operation = mix; break;
        case 3: operation = triple; state++; break;
        }
        state = operation(state) & 0xffffff;
    }
    printf("%d\n", state);
}
