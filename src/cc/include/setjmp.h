#ifndef _SETJMP_H
#define _SETJMP_H
/* PC, SP and FP. */
typedef int jmp_buf[3];
int __builtin_ckpm_setjmp(jmp_buf);
#define setjmp(buffer) __builtin_ckpm_setjmp(buffer)
_Noreturn void longjmp(jmp_buf, int);
#endif
