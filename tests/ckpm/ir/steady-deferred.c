// The state is stored in the first round, and on the way out.
// flags: --skip-pass=unroll
// fires: steady
// count: 4 store
int f(int n, unsigned *state, int *b) {
    do state[0] = state[0] * 5 + state[1], state[1] ^= state[0] >> 3;
    while (--n);
    return 0;
}
