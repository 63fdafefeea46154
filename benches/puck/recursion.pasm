; Fibonacci numbers by recursion, with the argument and RETURN on the stack.

.executable main

main:
    INC $1                  ; -1, at the end of the input
    ADDC $1 $1 40
    SUBC STACK STACK 4
    ADDC $2 STACK 1
    STW $1 $2
    CALL RETURN fib
    OUTI $1
    SETB $1 10
    OUTC $1
    HALT

fib:
    ADDC $2 STACK 1
    LDW $1 $2               ; n
    SETB $3 2
    LTI $3 $1 $3
    BRF $3 recurse
    JMPR RETURN
recurse:
    SUBC STACK STACK 4
    ADDC $2 STACK 1
    STW RETURN $2
    SUBC $1 $1 1
    SUBC STACK STACK 4
    ADDC $2 STACK 1
    STW $1 $2
    CALL RETURN fib
    ADDC $2 STACK 1
    STW $1 $2               ; fib(n - 1) replaces the argument
    ADDC $2 STACK 9
    LDW $1 $2
    SUBC $1 $1 2
    SUBC STACK STACK 4
    ADDC $2 STACK 1
    STW $1 $2
    CALL RETURN fib
    ADDC $2 STACK 5
    LDW $3 $2
    ADD $1 $1 $3
    ADDC $2 STACK 9
    LDW RETURN $2
    ADDC STACK STACK 12
    JMPR RETURN
