// One variable's address goes elsewhere, and the struct beside it still becomes values.
// flags: --skip-pass=by_value
// fires: split
// flags: --skip-pass=spill
// count: 2 store
__attribute__((noinline)) void fill(int *to, int *from) { *to += *from; }
int f(int n, int *a, int *b) {
    struct { int x, y; } pair = {n, n * 2}, *p = &pair;
    int escapes = n;
    fill(&escapes, a);
    *b = escapes;
    return p->x ^ p->y;
}
