// Short loops over a local array leave only values.
// fires: peel
// lacks: store
// lacks: brif
int f(int n, int *a, int *b) {
    int powers[10] = {1};
    for (int i = 1; i < 10; i++) powers[i] = powers[i - 1] * n;
    return powers[9] + powers[4];
}
