/* A switch-driven interpreter, running a program that adds up the lengths of Collatz sequences. */
#include <stdio.h>

enum { PUSH, LOAD, STORE, ADD, SUB, MUL, HALF, ODD, LESS, JUMP, UNLESS, DUP, STOP };

static const int PROGRAM[] = {
    /*  0 */ LOAD, 0,     STORE, 1,
    /*  4 */ PUSH, 1,     LOAD,  1,    LESS, UNLESS, 40,
    /* 11 */ LOAD, 2,     PUSH,  1,    ADD,  STORE,  2,     LOAD, 1,      DUP, ODD,  UNLESS, 35,
    /* 24 */ PUSH, 3,     MUL,   PUSH, 1,    ADD,    STORE, 1,    JUMP,   4,   STOP,
    /* 35 */ HALF, STORE, 1,     JUMP, 4,
    /* 40 */ LOAD, 0,     PUSH,  1,    SUB,  DUP,    STORE, 0,    UNLESS, 34,  JUMP, 0,
};

static unsigned run(const int *code, unsigned *variables) {
    unsigned stack[16], *top = stack;
    for (int pc = 0;;) {
        switch (code[pc++]) {
        case PUSH: *++top = code[pc++]; break;
        case LOAD: *++top = variables[code[pc++]]; break;
        case STORE: variables[code[pc++]] = *top--; break;
        case ADD: top--, *top += top[1]; break;
        case SUB: top--, *top -= top[1]; break;
        case MUL: top--, *top *= top[1]; break;
        case HALF: *top >>= 1; break;
        case ODD: *top &= 1; break;
        case LESS: top--, *top = *top < top[1]; break;
        case JUMP: pc = code[pc]; break;
        case UNLESS: pc = *top-- ? pc + 1 : code[pc]; break;
        case DUP: top[1] = *top, top++; break;
        default: return variables[2];
        }
    }
}

int main(int argc, char **argv) {
    unsigned variables[3] = {110000 + argc, 0, 0};
    (void)argv;
    printf("%u\n", run(PROGRAM, variables));
    return 0;
}
