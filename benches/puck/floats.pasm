; Iterations in the Mandelbrot set.

.executable main

main:
    SETW $20 0x3B800000     ; 1/256
    SETW $21 0x40800000     ; 4
    SETHW $22 300
    SETW $11 0xBF800000     ; cy = -1
row:
    SETW $10 0xBFC00000     ; cx = -1.5
point:
    SETB $2 0               ; x
    SETB $3 0               ; y
    SETB $4 0               ; n
step:
    MULF $5 $2 $2
    MULF $6 $3 $3
    ADDF $7 $5 $6
    GTF $7 $7 $21
    BRT $7 escaped
    ADDF $2 $2 $2
    MULF $3 $2 $3
    ADDF $3 $3 $11
    SUBF $2 $5 $6
    ADDF $2 $2 $10
    ADDC $4 $4 1
    LTI $7 $4 $22
    BRT $7 step
escaped:
    ADD $1 $1 $4
    ADDF $10 $10 $20
    SETW $7 0x3F000000      ; 0.5
    LTF $7 $10 $7
    BRT $7 point
    ADDF $11 $11 $20
    SETW $7 0x3F800000      ; 1
    LTF $7 $11 $7
    BRT $7 row
    OUTI $1
    SETB $1 10
    OUTC $1
    HALT
