// Both spellings are prefetches, and the loop still gets vectors.
// count: 2 istore8
// fires: vectorise
// flags: --skip-pass=unroll
// flags: --skip-pass=rotate
int f(int n, int *a, int *b) {
    (void)(b + n);
    int sum = 0;
    for (int i = 0; i < n; i++) __builtin_prefetch(&a[i + 64]), sum += a[i];
    return sum;
}
