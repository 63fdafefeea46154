// The factor for an even divisor needs no correction.
// fires: divide
// count: 1 umulhi
// lacks: isub
int f(int n, unsigned long long *a, int *b) {
    *a /= 1000000000;
    return 0;
}
