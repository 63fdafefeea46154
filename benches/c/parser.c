/* Parsing: a scanner that is a state machine, and recursive descent over nested records. */
#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum kind { END, NAME, NUMBER, STRING, MARK };
enum state { START, IN_NAME, IN_NUMBER, IN_FRACTION, IN_STRING, IN_ESCAPE, DONE };

typedef struct {
    const char *at, *start;
    enum kind kind;
    int line;
} Scanner;

static void advance(Scanner *s) {
    enum state state = START;
    while (state != DONE) {
        int c = (unsigned char)*s->at++;
        switch (state) {
        case START:
            s->start = s->at - 1;
            if (c == '\n') s->line++;
            else if (isalpha(c)) s->kind = NAME, state = IN_NAME;
            else if (isdigit(c)) s->kind = NUMBER, state = IN_NUMBER;
            else if (c == '"') s->kind = STRING, state = IN_STRING;
            else if (c != ' ') s->kind = c ? MARK : END, state = DONE;
            break;
        case IN_NAME:
            if (!isalnum(c) && c != '_') s->at--, state = DONE;
            break;
        case IN_NUMBER:
            if (c == '.') state = IN_FRACTION;
            else if (!isdigit(c)) s->at--, state = DONE;
            break;
        case IN_FRACTION:
            if (!isdigit(c)) s->at--, state = DONE;
            break;
        case IN_STRING:
            if (c == '\\') state = IN_ESCAPE;
            else if (c == '"') state = DONE;
            break;
        default: state = IN_STRING;
        }
    }
}

static int accept(Scanner *s, char mark) {
    if (s->kind != MARK || *s->start != mark) return 0;
    advance(s);
    return 1;
}

static unsigned value(Scanner *s) {
    unsigned hash = s->kind;
    if (accept(s, '[')) {
        while (!accept(s, ']')) hash = hash * 3 + value(s), accept(s, ',');
    } else if (accept(s, '{')) {
        while (!accept(s, '}')) {
            hash += value(s);
            accept(s, ':');
            hash ^= value(s);
            accept(s, ',');
        }
    } else {
        size_t length = (size_t)(s->at - s->start);
        hash += length == 4 && !memcmp(s->start, "null", 4) ? 1 : (unsigned)length;
        advance(s);
    }
    return hash;
}

static unsigned seed = 11;
static unsigned draw(unsigned n) { return (seed = seed * 1103515245 + 12345, seed >> 16) % n; }

static char *write(char *out, int depth) {
    switch (depth ? draw(2) : 2 + draw(3)) {
    case 0:
        *out++ = '[';
        for (unsigned n = 2 + draw(5); n > 0; n--) out = write(out, depth - 1), *out++ = ',';
        return out + sprintf(out, "]\n");
    case 1:
        *out++ = '{';
        for (unsigned n = 2 + draw(5); n > 0; n--) out = write(out + sprintf(out, " field_%u: ", draw(99)), depth - 1), *out++ = ',';
        return out + sprintf(out, "}\n");
    case 2:
        out += sprintf(out, "%u.", draw(60000));
        return out + sprintf(out, "%u", draw(1000));
    case 3: return out + sprintf(out, "\"some \\\"quoted\\\" text, number %u\"", draw(500));
    default: return out + sprintf(out, "null");
    }
}

int main(void) {
    static char text[1 << 22];
    unsigned check = 0;
    write(text, 7);
    for (int round = 0; round < 200; round++) {
        Scanner scanner = {text, text, END, 1};
        advance(&scanner);
        check = check * 5 + value(&scanner);
        check += (unsigned)scanner.line;
    }
    printf("%u\n", check);
    return 0;
}
