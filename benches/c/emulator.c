/* An emulator of a processor with byte opcodes, whose registers, flags and memory are in one struct. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>

typedef struct {
    uint8_t a, x, y, stack, carry, zero;
    uint16_t pc;
    uint32_t cycles;
    uint8_t memory[65536];
} Cpu;

enum { HALT, LDA, LDA_AT, LDA_X, STA_AT, STA_X, LDX, LDY, INX, DEY, ADC_AT, ADC, EOR_X, ROL, CMP_X, CLC, BNE, BCC, JSR, RTS, DEC_AT };

static const uint8_t costs[] = {1, 2, 3, 4, 3, 5, 2, 2, 2, 2, 3, 2, 4, 2, 4, 2, 3, 3, 6, 6, 5};

static uint8_t fetch(Cpu *cpu) { return cpu->memory[cpu->pc++]; }
static uint8_t flagged(Cpu *cpu, int value) { return cpu->zero = (uint8_t)value == 0, (uint8_t)value; }
static uint8_t *indexed(Cpu *cpu) { return &cpu->memory[fetch(cpu) << 8 | cpu->x]; }

static void add(Cpu *cpu, uint8_t operand) {
    int sum = cpu->a + operand + cpu->carry;
    cpu->carry = sum > 255;
    cpu->a = flagged(cpu, sum);
}

static void branch(Cpu *cpu, int is_taken) {
    int8_t offset = (int8_t)fetch(cpu);
    if (is_taken) cpu->pc = (uint16_t)(cpu->pc + offset), cpu->cycles++;
}

static void run(Cpu *cpu) {
    for (;;) {
        uint8_t opcode = fetch(cpu), operand;
        cpu->cycles += costs[opcode];
        switch (opcode) {
        case LDA: cpu->a = flagged(cpu, fetch(cpu)); break;
        case LDA_AT: cpu->a = flagged(cpu, cpu->memory[fetch(cpu)]); break;
        case LDA_X: cpu->a = flagged(cpu, *indexed(cpu)); break;
        case STA_AT: cpu->memory[fetch(cpu)] = cpu->a; break;
        case STA_X: *indexed(cpu) = cpu->a; break;
        case LDX: cpu->x = flagged(cpu, fetch(cpu)); break;
        case LDY: cpu->y = flagged(cpu, fetch(cpu)); break;
        case INX: cpu->x = flagged(cpu, cpu->x + 1); break;
        case DEY: cpu->y = flagged(cpu, cpu->y - 1); break;
        case ADC_AT: add(cpu, cpu->memory[fetch(cpu)]); break;
        case ADC: add(cpu, fetch(cpu)); break;
        case EOR_X: cpu->a = flagged(cpu, cpu->a ^ *indexed(cpu)); break;
        case ROL:
            operand = cpu->a >> 7;
            cpu->a = flagged(cpu, cpu->a << 1 | cpu->carry);
            cpu->carry = operand;
            break;
        case CMP_X:
            operand = *indexed(cpu);
            cpu->carry = cpu->a >= operand;
            flagged(cpu, cpu->a - operand);
            break;
        case CLC: cpu->carry = 0; break;
        case BNE: branch(cpu, !cpu->zero); break;
        case BCC: branch(cpu, !cpu->carry); break;
        case JSR:
            operand = fetch(cpu);
            cpu->memory[0x100 + cpu->stack++] = (uint8_t)cpu->pc;
            cpu->pc = 0x200 + operand;
            break;
        case RTS: cpu->pc = 0x200 + cpu->memory[0x100 + --cpu->stack]; break;
        case DEC_AT:
            operand = fetch(cpu);
            cpu->memory[operand] = flagged(cpu, cpu->memory[operand] - 1);
            break;
        default: return;
        }
    }
}

/* Stirs one page into another, 256 times over. */
static const uint8_t program[] = {
    LDX, 0, LDA_X, 4, ADC_AT, 1, JSR, 22, STA_X, 4, STA_AT, 1, INX, BNE, (uint8_t)-13, DEC_AT, 0, BNE, (uint8_t)-19, HALT, 0, 0,
    LDY, 3, ROL, EOR_X, 5, ADC, 77, DEY, BNE, (uint8_t)-8, STA_X, 5, RTS,
};

int main(void) {
    static Cpu cpus[2];
    for (int round = 0; round < 60; round++) {
        Cpu *cpu = &cpus[round % 2];
        memcpy(cpu->memory + 0x200, program, sizeof program);
        cpu->pc = 0x200;
        run(cpu);
    }
    printf("%u %d\n", cpus[0].cycles, cpus[1].memory[1]);
    return 0;
}
