/* The twin of floats.qkasm is that of the Puck program. */
#include "../puck/floats.c"
