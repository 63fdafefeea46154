; Counts the primes below a million, 40 times.

.executable main
.import LinkerSymbols firstmemory

main:
    SETW $10 firstmemory
    SETW $11 1000000
    SETB $12 0              ; the round, which is also the mark
round:
    ADDC $12 $12 1
    SETB $1 0
    SETB $2 2
candidate:
    ADD $3 $10 $2
    LDB $3 $3
    EQ $3 $3 $12
    BRT $3 next
    ADDC $1 $1 1
    ADD $4 $2 $2
cross:
    LTI $3 $4 $11
    BRF $3 next
    ADD $3 $10 $4
    STB $12 $3
    ADD $4 $4 $2
    JMP cross
next:
    ADDC $2 $2 1
    LTI $3 $2 $11
    BRT $3 candidate
    SETB $3 40
    LTI $3 $12 $3
    BRT $3 round
    OUTI $1
    SETB $1 10
    OUTC $1
    HALT
