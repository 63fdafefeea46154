/* Text: writes a file with fprintf and putc, and reads it back with getc, fgets and strtol. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(void) {
    static const char *const NAMES[] = {"alder", "birch", "cedar", "hawthorn", "oak"};
    FILE *file = fopen("text.tmp", "w");
    for (int i = 0; i < 700000; i++) {
        fprintf(file, "%d %-9s %x ", i * 37, NAMES[i % 5], (unsigned)i);
        for (const char *at = NAMES[i % 3]; *at; at++) putc(toupper(*at), file);
        putc('\n', file);
    }
    fclose(file);

    unsigned words = 0, sum = 0, in_word = 0;
    file = fopen("text.tmp", "r");
    for (int c; (c = getc(file)) != EOF; in_word = !isspace(c)) words += !in_word && !isspace(c);
    fclose(file);

    char line[80], *rest;
    file = fopen("text.tmp", "r");
    while (fgets(line, sizeof line, file)) {
        sum += strtol(line, &rest, 10);
        sum += strlen(rest);
    }
    fclose(file);
    printf("%u %u\n", words, sum);
    return 0;
}
