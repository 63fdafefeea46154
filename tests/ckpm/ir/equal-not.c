// Where `n` is not 1, it may be 3.
// has: 777
int f(int n, int *a, int *b) {
    if (n != 1) *a = n == 3 ? 777 : *b;
    return 0;
}
