/* Strings, sorting, files, and the calendar. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static int by_tens(const void *a, const void *b) { return *(const int *)a / 10 - *(const int *)b / 10; }
static int by_text(const void *a, const void *b) { return strcmp(a, b); }

int main(void) {
    char text[64] = "the quick, brown fox";
    memmove(text + 4, text, 21), memmove(text, text + 2, 11), strncat(strcat(text, "!"), "?!", 1);
    printf("%s|%s|%s|%s|%s|%d %d\n", text, strchr(text, 'q'), strrchr(text, 'o'), strstr(text, "own"), strpbrk(text, ",x"), (int)strspn(text, "eth "), (int)strcspn(text, "b"));
    printf("%d %d %d %d\n", strcmp("a", "\xe9") < 0, strncmp("abc", "abd", 2), memcmp("123456789a", "123456789b", 10) < 0, !memchr(text, 'z', 20));
    for (char *word = strtok(text, " ,"); word; word = strtok(NULL, " ,")) puts(word);
    printf("%d %s\n", strncpy(memset(text, 'x', 20), "ab", 9)[8], strerror(2));
    for (int c = EOF; c < 256; c += 3) printf("%d%d%d%d%d%d%x ", !isalnum(c), !ispunct(c), !isspace(c), !iscntrl(c), !isxdigit(c), !isprint(c), toupper(c) + tolower(c));

    int *numbers = calloc(5, sizeof *numbers), key = 500;
    printf("\n%d\n", numbers[4]);
    for (int i = 0; i < 100; i++) (numbers = realloc(numbers, (i + 1) * sizeof *numbers))[i] = i * 7919 % 100 * 10;
    qsort(numbers, 100, sizeof *numbers, by_tens);
    char names[][5] = {"pear", "fig", "plum", "date"};
    qsort(names, 4, sizeof *names, by_text);
    printf("%d %d %s %d %d\n", numbers[3], (int)((int *)bsearch(&key, numbers, 100, sizeof key, by_tens) - numbers), names[1], div(-7, 2).rem, abs(-3));

    FILE *file = fopen("file.tmp", "w");
    fputs("one\ntwo", file), fwrite("\nthree", 2, 3, file), fclose(file);
    file = fopen("file.tmp", "a"), fputc('!', file), file = freopen("file.tmp", "r", file);
    printf("%s", fgets(text, 64, file));
    ungetc('T', (getc(file), file));
    size_t count = fread(text, 3, 9, file);
    printf("%d %.9s %d %ld %d\n", (int)count, text, feof(file), ftell(file), !fopen("absent/file", "r"));

    for (time_t now = -86400 * 400; now < 2000000000; now += 99999989) {
        strftime(text, sizeof text, "%a %b %e %F %T %j %U %V %G %I%p", gmtime(&now));
        puts(text);
    }
    return 0;
}
