; A random number generator whose state, sum and counter lie between instructions.

.executable main

main:
    JMP loop
state:
    .word 1
sum:
    .word 0
loop:
    SETW $2 state
    LDW $3 $2
    SETW $4 1664525
    MULU $3 $3 $4
    ADDC $3 $3 1013904223
    STW $3 $2
    SETB $4 16
    SR $3 $3 $4
    SETW $2 sum
    LDW $1 $2
    ADD $1 $1 $3
    STW $1 $2
    JMP test
left:
    .word 60000000
test:
    SETW $2 left
    LDW $3 $2
    SUBC $3 $3 1
    STW $3 $2
    NE $3 $3 NULL
    BRT $3 loop
    OUTI $1
    SETB $1 10
    OUTC $1
    HALT
