// has: ckaot_count_other
// has: ckaot_count_equal
int f(int n, unsigned char *a, unsigned char *b) {
    while (*a != (unsigned char)n) a++;
    while (*a == *b) a++, b++;
    return *b;
}
