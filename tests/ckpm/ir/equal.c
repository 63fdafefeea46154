// Where `n` is 1, it is not 3.
// lacks: 777
int f(int n, int *a, int *b) {
    if (n == 1) *a = n == 3 ? 777 : *b;
    return 0;
}
