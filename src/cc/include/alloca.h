#ifndef _ALLOCA_H
#define _ALLOCA_H
/* The compiler knows it by its name. */
void *alloca(unsigned);
#endif
