// The first loop's store moves, the second's takes a part of a pointer, and the third's loads are not in each round.
// flags: --skip-pass=vectorise
// rests: steady
struct matrix { int size; double **rows; };
int f(int n, struct matrix *a, double *b) {
    for (int i = 0; i < a->size; i++) a->rows[n][i] += b[i];
    for (int i = 0; i < n; i++) ((char *)&a->rows)[1] = a->rows[0][i];
    for (int i = 0; i < n; i++)
        if (b[i] > 0) a->rows[n][n] += b[i];
    return 0;
}
