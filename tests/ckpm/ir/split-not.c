// With `--exact` no promise counts.
// flags: --exact
// rests: split
int f(int n, int *a, int *b) {
    int x = n, y = n, *p = &x, *q = &y;
    return *p + *q;
}
