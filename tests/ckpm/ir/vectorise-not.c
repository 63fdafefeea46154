// Each round needs what the last one stored.
// rests: vectorise
int f(int n, int *a, int *b) {
    for (int i = 0; i < n; i++) a[i + 1] = a[i] * 3 + b[i];
    return 0;
}
