// A constant struct is read when the program is translated.
// lacks: load
static const struct filter { int gain, shift; } sharpen = {77, 3};
static int apply(const struct filter *filter, int n) { return n * filter->gain >> filter->shift; }
int f(int n, int *a, int *b) { return apply(&sharpen, n); }
