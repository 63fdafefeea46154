// Each comparison is branched on where it is made.
// lacks: uextend.i32
int f(int n, int *a, int *b) {
    int is_later = a[0] != b[0] ? a[0] > b[0] : a[1] < b[1];
    if (is_later) *a = n;
    return 0;
}
