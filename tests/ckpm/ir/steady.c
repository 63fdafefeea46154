// After the first round, the loop loads nothing but the elements of `b`.
// flags: --skip-pass=unroll
// fires: steady
// rests: carry
struct matrix { int size; double **rows; };
int f(int n, struct matrix *a, double *b) {
    for (int i = 0; i < a->size; i++) a->rows[n][n] += b[i];
    return 0;
}
