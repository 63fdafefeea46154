// The number is never negative, so its conversion needs no branch.
// lacks: brif
int f(int n, unsigned long long *a, double *b) {
    *b = *a >> 11;
    return 0;
}
