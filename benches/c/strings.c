/* String work through the library: lengths, copies, comparisons and searches, short and long. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LINES = 2000, WIDTH = 160 };
static char lines[LINES][WIDTH], page[LINES * WIDTH];
static unsigned seed = 3;

static unsigned draw(unsigned n) { return (seed = seed * 1103515245 + 12345, seed >> 16) % n; }
static int by_text(const void *a, const void *b) { return strcmp(*(char *const *)a, *(char *const *)b); }

static void write_line(char *line) {
    static const char *const words[] = {"stack", "machine", "of", "the", "register", "translates", "a", "bytecode"};
    strcpy(line, draw(2) ? "/usr/share/doc/ " : "/usr/share/dict/ ");
    for (unsigned n = 2 + draw(10); n > 0; n--) strcat(strcat(line, words[draw(8)]), " ");
}

int main(void) {
    static char *order[LINES];
    unsigned check = 0;
    for (int round = 0; round < 150; round++) {
        size_t length = 0;
        for (int i = 0; i < LINES; i++) write_line(order[i] = lines[i]);
        qsort(order, LINES, sizeof *order, by_text);
        for (int i = 0; i < LINES; i++) {
            size_t n = strlen(order[i]);
            check += i > 0 && memcmp(order[i], order[i - 1], n) == 0;
            check += (unsigned)(strrchr(order[i], '/') - order[i]);
            memcpy(page + length, order[i], n);
            length += n;
            page[length++] = '\n';
        }
        page[length] = 0;
        for (char *at = page; (at = strstr(at, "the stack machine")); at++) check++;
        for (char *at = page; (at = strchr(at, '\n')); at++) check += 3;
        for (int i = 0; i < 20; i++) {
            size_t at = draw(1000);
            memmove(page + at + 5, page + at, length - at + 1);
            memset(page + at, '*', 5);
            length = strlen(page);
        }
        check = check * 3 + (unsigned)length;
    }
    printf("%u\n", check);
    return 0;
}
