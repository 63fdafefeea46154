// A store may change what the next statement loads.
// rests: pack
int f(int n, float *a, float *b) {
    a[0] = b[0] * b[0] + b[0];
    a[1] = b[1] * b[1] + b[1];
    a[2] = b[2] * b[2] + b[2];
    a[3] = b[3] * b[3] + b[3];
    return 0;
}
