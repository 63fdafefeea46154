// A byte cannot lead from the array to the field after it.
// flags: --skip-pass=cranelift
// lacks: load
struct machine { char memory[256]; int cycles; };
int f(int n, struct machine *m, int *b) {
    m->cycles = n;
    m->memory[n & 255] = 1;
    return m->cycles;
}
