// Only the low half is needed, which is cheaper alone.
// rests: veil
int f(int n, unsigned *a, unsigned *b) { return (unsigned long long)a[0] * b[0] + a[1]; }
