// Where the code is tells the state, which is never compared.
// fires: states
// lacks: iconst.i32 77
int f(int n, char *text, int *counts) {
    for (int state = 77; *text; text++)
        if (state == 77) counts[0]++, state = *text == '"' ? 88 : 77;
        else counts[1] ^= n, state = *text == '"' ? 77 : 88;
    return 0;
}
