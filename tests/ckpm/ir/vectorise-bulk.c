// fires: vectorise
// has: ckaot_move
// has: ckaot_fill
int f(int n, short *a, short *b) {
    for (int i = n; i > 0; i--) a[i] = b[i];
    for (int i = 0; i < n; i++) b[i] = n;
    return 0;
}
