/* A scanner whose state is a variable, on every text of five characters from a small alphabet. */
#include <stdio.h>

enum state { START, WORD, NUMBER, FRACTION, STRING, ESCAPE, SLASH, COMMENT, BAD };

static enum state scan(const char *text, enum state state, unsigned *counts) {
    for (; *text && state != BAD; text++) {
        char c = *text;
        switch (state) {
        case START: state = c == '"' ? STRING : c == '/' ? SLASH : c == '1' ? NUMBER : c == 'a' ? WORD : START; break;
        case WORD: if (c != 'a' && c != '1') state = START, counts[0]++; break;
        case NUMBER: if (c == '.') state = FRACTION; else if (c != '1') state = c == 'a' ? BAD : START, counts[1]++; break;
        case FRACTION: if (c != '1') state = START, counts[2]++; break;
        case STRING: state = c == '\\' ? ESCAPE : c == '"' ? START : STRING; break;
        case ESCAPE: state = STRING, counts[3]++; break;
        case SLASH: state = c == '/' ? COMMENT : BAD; break;
        default: counts[4] += c;
        }
    }
    return state;
}

int main(void) {
    unsigned counts[5] = {0}, ends[BAD + 1] = {0};
    for (int n = 0; n < 7 * 7 * 7 * 7 * 7; n++) {
        char text[6] = "";
        for (int i = 0, rest = n; i < 5; i++, rest /= 7) text[i] = "a1.\"\\/ "[rest % 7];
        ends[scan(text, n % 5 ? START : (enum state)(n % 9), counts)]++;
    }
    for (int i = 0; i < 5; i++) printf("%u ", counts[i]);
    for (int i = 0; i <= BAD; i++) printf("%u ", ends[i]);
    return 0;
}
