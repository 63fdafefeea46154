// Floats are added in their order.
// flags: --skip-pass=unroll
// lacks: f32x4
int f(int n, float *a, float *b) {
    float sum = 0;
    for (int i = 0; i < n; i++) sum += a[i];
    *b = sum;
    return 0;
}
