// One division serves both, although the remainder comes first.
// fires: pair
// count: 1 sdiv
// lacks: srem
int f(int n, int *a, int *b) {
    int base = *a;
    *b = n % base;
    return n / base;
}
