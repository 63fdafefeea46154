/* Sorting through a function pointer: a quicksort of records, and the library's qsort. */
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    int key, serial;
} Record;
typedef int (*Compare)(const void *, const void *);

static int by_key(const void *a, const void *b) {
    int x = ((const Record *)a)->key, y = ((const Record *)b)->key;
    return (x > y) - (x < y);
}

static int by_serial(const void *a, const void *b) { return ((const Record *)a)->serial - ((const Record *)b)->serial; }

static void quicksort(Record *low, Record *high, Compare compare) {
    while (low < high) {
        Record pivot = low[(high - low) / 2], *left = low, *right = high;
        while (left <= right) {
            while (compare(left, &pivot) < 0) left++;
            while (compare(right, &pivot) > 0) right--;
            if (left <= right) {
                Record old = *left;
                *left++ = *right;
                *right-- = old;
            }
        }
        quicksort(low, right, compare);
        low = left;
    }
}

int main(void) {
    enum { COUNT = 1000000 };
    Record *records = (Record *)malloc((COUNT + 1) * sizeof *records) + 1;
    unsigned state = 7, sum = 0;
    for (int i = 0; i < COUNT; i++) records[i] = (Record){(state = state * 1103515245 + 12345) >> 1, i};
    quicksort(records, records + COUNT - 1, by_key);
    for (int i = 0; i < COUNT; i++) sum = sum * 31 + records[i].key;
    qsort(records, COUNT, sizeof *records, by_serial);
    for (int i = 0; i < COUNT; i++) sum = sum * 31 + records[i].key;
    printf("%u\n", sum);
    return 0;
}
