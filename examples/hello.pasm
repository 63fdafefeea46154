; Prints a string that lies between the instructions.

.executable main

main:
    SETW $1 text
    JMP next
text:
    .word 0x48656C6C    ; Hell
    .word 0x6F2C2050    ; o, P
    .word 0x75636B21    ; uck!
    .byte 10
    .byte 0
print:
    OUTC $2
    ADDC $1 $1 1
next:
    LDB $2 $1
    BRT $2 print
    JMPR RETURN
