// The first copy changes its elements, and the second is short.
// fires: vectorise
// lacks: ckaot_move
int f(int n, short *a, short *b) {
    for (int i = 0; i < n; i++) a[i] = b[i] + 1;
    for (int i = 0; i < 100; i++) a[i] = b[i];
    return 0;
}
