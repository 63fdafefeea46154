// A store may change what is tested.
// flags: --skip-pass=unroll
// flags: --skip-pass=vectorise
// rests: unswitch
int f(int n, int *a, int *b) {
    for (int i = 0; i < n; i++)
        if (*b) b[i] = a[i] * 3;
        else a[i] = 0;
    return 0;
}
