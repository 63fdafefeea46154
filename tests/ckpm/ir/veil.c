// The low half of the sum is not computed a second time.
// fires: veil
// count: 1 imul
int f(int n, unsigned *a, unsigned *b) {
    unsigned long long sum = (unsigned long long)a[0] * b[0] + a[1];
    b[1] = sum;
    return sum >> 32;
}
