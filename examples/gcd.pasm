; Reads two numbers, and prints their greatest common divisor.
;
;     ckaot examples/gcd.pasm && echo 1071 462 | ./gcd

.executable main

main:
    INU $1
    INU $2
    CALL $29 gcd        ; RETURN still holds main's own return address
    OUTU $1
    SETB $1 10
    OUTC $1
    JMPR RETURN

; Euclid's algorithm on $1 and $2. The result is in $1.
gcd:
    EQ $3 $2 NULL
    BRT $3 done
    MODU $3 $1 $2
    CP $1 $2
    CP $2 $3
    JMP gcd
done:
    JMPR $29
