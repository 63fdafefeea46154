// Four sums become one. A copy as they were is for a row that lies across two granules.
// fires: pack
// has: load.f32x4
static float totals[4];
int f(int n, float *a, float *b) {
    float x = a[0] * a[4] + totals[0], y = a[1] * a[5] + totals[1];
    float z = a[2] * a[6] + totals[2], w = a[3] * a[7] + totals[3];
    totals[0] = x, totals[1] = y, totals[2] = z, totals[3] = w;
    return 0;
}
