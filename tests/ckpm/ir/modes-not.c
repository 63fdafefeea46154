// Any int may be the index, so the sum must wrap at 32 bits.
// rests: modes
int f(int n, int *a, int *b) { return a[n]; }
