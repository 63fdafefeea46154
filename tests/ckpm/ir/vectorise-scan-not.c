// The first search is for either of two bytes, and in the second equal bytes may count as different.
// fires: vectorise
// lacks: ckaot_count
int f(int n, unsigned char *a, signed char *b) {
    while (*a && *a != 7) a++;
    while (*a == *b) a++, b++;
    return *b;
}
