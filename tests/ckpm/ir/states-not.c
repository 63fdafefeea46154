// The next state comes from memory.
// rests: states
int f(int n, char *text, int *counts) {
    for (int state = 77; *text; text++)
        if (state == 77) counts[0]++, state = *text == '"' ? 88 : 77;
        else counts[1] ^= n, state = counts[2];
    return 0;
}
