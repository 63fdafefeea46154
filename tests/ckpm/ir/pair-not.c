// One is signed and the other is not, and neither way of the branch makes both.
// rests: pair
// has: srem
int f(int n, int *a, int *b) {
    int base = *a, other = a[1];
    *b = (unsigned)n / base + n % base;
    return n > 5 ? n / other : n % other;
}
