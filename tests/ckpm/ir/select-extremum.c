// fires: select
// lacks: brif
int f(int n, double *a, double *b) {
    *a = *a > *b ? *a : *b;
    return 0;
}
