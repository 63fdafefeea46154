/* Counts the words of standard input, and prints the ten commonest: the heap, and qsort. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    char text[32];
    int count;
} Word;

static int by_text(const void *a, const void *b) { return strcmp(((const Word *)a)->text, ((const Word *)b)->text); }

static int by_count(const void *a, const void *b) {
    int order = ((const Word *)b)->count - ((const Word *)a)->count;
    return order ? order : by_text(a, b);
}

int main(void) {
    Word *words = NULL, next = {"", 1};
    size_t count = 0, distinct = 0;
    while (scanf("%31s", next.text) == 1) {
        if (!(words = realloc(words, (count + 1) * sizeof *words))) return 1;
        words[count++] = next;
    }
    qsort(words, count, sizeof *words, by_text);
    for (size_t i = 0; i < count; i++)
        if (distinct && !by_text(&words[distinct - 1], &words[i]))
            words[distinct - 1].count++;
        else
            words[distinct++] = words[i];
    qsort(words, distinct, sizeof *words, by_count);
    for (size_t i = 0; i < distinct && i < 10; i++) printf("%7d %s\n", words[i].count, words[i].text);
    return 0;
}
