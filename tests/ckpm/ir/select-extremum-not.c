// No instruction makes this choice.
// rests: select
int f(int n, double *a, double *b) {
    double x = a[0], y = a[1], z = a[2];
    *b = x > y ? x : z;
    return 0;
}
