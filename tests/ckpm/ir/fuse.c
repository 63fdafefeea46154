// Four bytes are compared as one word, and so are two whose partners are in registers.
// fires: fuse
// count: 1 load.i16
int f(int n, char *a, char *b) {
    if (a[0] != b[0] || a[1] != b[1] || a[3] != b[3] || a[2] != b[2]) return 5;
    char first = n, second = n >> 9;
    return a[n] == first && a[n - 1] == second ? n / a[9] : 7;
}
