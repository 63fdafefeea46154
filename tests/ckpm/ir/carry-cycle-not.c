// A cycle with two entries runs the load again after the store, in the same round.
// flags: --skip-pass=keep
// flags: --skip-pass=forward
// rests: carry
int sum, *volatile escape = &sum;
int f(int n, int *a, int *b) {
    for (int i = 0; i < n; i++) {
        int k = b[i] = i;
        if (k & 1) goto stir;
    add:
        sum += k;
        k = (k * k * k ^ k >> 3 ^ k * 77 ^ k >> 5 ^ k * k >> 2) % 1000;
        if (k % 3 == 0) continue;
    stir:
        k = (k * k * 5 ^ k >> 2 ^ k * 71 ^ k >> 4 ^ k * k >> 1) % 999 + 1;
        goto add;
    }
    return 0;
}
