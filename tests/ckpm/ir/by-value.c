// The struct comes back in registers, and the count goes both ways in one.
// fires: by_value
// lacks: store
// lacks: load
typedef struct { int tag; double real; } Value;
__attribute__((noinline)) static Value make(int n, int *count) {
    if (count) ++*count;
    return n < 2 ? (Value){n, 0.5} : make(n / 3, count);
}
int f(int n, int *a, int *b) {
    int count = n;
    Value value = make(n, &count);
    return value.tag + value.real + count;
}
