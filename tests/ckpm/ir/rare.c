// What is not expected goes out of the way.
// has: cold:
int f(int n, int *a, int *b) {
    if (__builtin_expect(n > 9, 0)) *a = *b;
    return n;
}
