// A call through a pointer is one native call.
// count: 1 call_indirect
#define STEP(name, op) static int name(int *a) { for (int i = 0; a[i]; i++) a[i] op a[i + 1]; return *a; }
STEP(add, +=) STEP(subtract, -=) STEP(multiply, *=) STEP(divide, /=) STEP(flip, ^=)
int (*steps[])(int *) = {add, subtract, multiply, divide, flip};
int f(int n, int *a, int *b) { return steps[n](a); }
