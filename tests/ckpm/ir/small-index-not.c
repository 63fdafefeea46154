// This index can lead there.
// has: load
struct machine { char memory[255]; char cycles; };
int f(int n, struct machine *m, int *b) {
    m->cycles = n;
    m->memory[n & 255] = 1;
    return m->cycles;
}
