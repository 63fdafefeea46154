// Something is done before the choice, two ways are too few, and a table would be nearly empty.
// lacks: call_indirect
#define STEP(name, op) static int name(int *a) { for (int i = 0; a[i]; i++) a[i] op a[i + 1]; return *a; }
STEP(add, +=) STEP(subtract, -=) STEP(multiply, *=) STEP(divide, /=) STEP(flip, ^=)
__attribute__((noinline)) static int choose(int n, int *a) {
    *a = 1;
    return n == 1 ? add(a) : n == 2 ? subtract(a) : n == 3 ? multiply(a) : n == 4 ? divide(a) : flip(a);
}
__attribute__((noinline)) static int sparse(int n, int *a) {
    return n == 1 ? add(a) : n == 200 ? subtract(a) : n == 900 ? multiply(a) : n == 4000 ? divide(a) : flip(a);
}
int (*steps[])(int *) = {add, flip};
int f(int n, int *a, int *b) { return choose(n, a) + sparse(n, a) + steps[n](b); }
