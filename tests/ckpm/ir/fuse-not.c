// The bytes have a gap, are paired crosswise, are extended unlike, fail in different ways, or may change.
// rests: fuse
int f(int n, char *a, char *b) {
    if (a[0] != b[0] || a[2] != b[2]) return 1;
    *b = 1;
    if (a[10] != b[11] || a[11] != b[10]) return 2;
    *b = 2;
    if (a[20] != (unsigned char)b[20] || a[21] != (unsigned char)b[21]) return 3;
    *b = 3;
    if (a[30] != b[30]) return 4;
    if (a[31] != b[31]) return 5;
    char first = a[40], other = b[40];
    a[n] = 4;
    if (first != other || a[41] != b[41]) return 6;
    *b = 5;
    return a[50] == n && a[51] == n ? n / a[9] : 7;
}
