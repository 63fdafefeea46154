// A small index into a static array cannot wrap, so the processor scales it.
// fires: modes
int table[256];
int f(int n, unsigned char *a, int *b) { return ++table[*a]; }
