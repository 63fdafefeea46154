// The sum stays in a register, although a callee fills the struct and the loop stores through a pointer.
// flags: --skip-pass=guard
// flags: --skip-pass=unroll
// fires: lend
// count: 1 store.i32 notrap
struct state { int sum, seeds[9]; };
__attribute__((noinline)) static void fill(int *words, int n) { while (n--) words[n] = n; }
int f(int n, int *a, int *b) {
    struct state state;
    fill(&state.sum, n);
    for (; *a; a++) *b++ = state.sum += state.sum * *a;
    return state.sum;
}
