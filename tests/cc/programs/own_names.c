/* A program's own functions do not change the library's. */
int printf(const char *, ...), sscanf(const char *, const char *, ...);
double floor(double);
void srand(unsigned);

double trunc(double x) { return x < 0 ? -floor(-x) : floor(x); }

double strtod(const char *text, char **end) {
    double value = 0;
    sscanf(text, "%lf", &value);
    return value + !!end;
}

int rand(void) {
    static int next;
    return next++;
}

int open();

int main(void) {
    volatile double x = -2.5;
    srand(1);
    printf("%g %g %d %d\n", trunc(x), strtod("1.5", 0), rand(), open(1, 2, 3));
    return 0;
}

int open(int a, int b, int c) { return a + b + c; }
