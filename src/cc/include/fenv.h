#ifndef _FENV_H
#define _FENV_H
/* The machine rounds to nearest, and keeps no exception flags. */
#define FE_TONEAREST 0
#define FE_ALL_EXCEPT 0
int fegetround(void), fesetround(int), feclearexcept(int), feraiseexcept(int), fetestexcept(int);
#endif
