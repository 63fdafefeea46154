// These only say that something is not used.
// lacks: istore8
struct pair { int first, second; };
int f(int n, int *a, struct pair *b) {
    (void)a, (void)&b->second, (void)(n + 1), (void)*(a + 1);
    return n;
}
