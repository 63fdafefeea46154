// Each divisor gets a call of its own, and a copy that multiplies.
// count: 2 call fn
__attribute__((noinline)) static int sum(int *a, int divisor) {
    int total = 0;
    while (*a) total += *a++ / divisor % divisor;
    return total;
}
int f(int n, int *a, int *b) { return sum(a, n > 5 ? 10 : 7); }
