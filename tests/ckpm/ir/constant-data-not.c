// A string literal may be written.
// count: 1 load
int f(int n, char *a, char **b) {
    char *text = "text";
    *b = text;
    *a = 0;
    return text[1];
}
