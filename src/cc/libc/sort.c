#include <stdlib.h>
#include <string.h>

typedef int (*Compare)(const void *, const void *);

static void move(char *to, const char *from, size_t size) {
    if (size == 4)
        *(int *)to = *(const int *)from;
    else if (size == 8)
        *(long long *)to = *(const long long *)from;
    else
        memcpy(to, from, size);
}

/* `spare` has room for half of the elements. */
static void merge_sort(char *first, size_t count, size_t size, Compare compare, char *spare) {
    size_t half = count / 2;
    char *right = first + half * size, *end = first + count * size;
    if (half > 1) merge_sort(first, half, size, compare, spare);
    if (count - half > 1) merge_sort(right, count - half, size, compare, spare);
    char *left = memcpy(spare, first, half * size), *left_end = left + half * size;
    for (; left != left_end && right != end; first += size) {
        size_t takes_right = -(size_t)(compare(left, right) > 0);
        move(first, takes_right ? right : left, size);
        right += size & takes_right;
        left += size & ~takes_right;
    }
    memcpy(first, left, left_end - left);
}

/* For when there is no memory to spare. */
static void shell_sort(char *first, size_t count, size_t size, Compare compare) {
    for (size_t gap = count; gap > 1;) {
        gap = gap < 5 ? 1 : gap / 11 * 5 + 1;
        for (size_t i = gap; i < count; i++)
            for (char *a = first + (i - gap) * size; compare(a, a + gap * size) > 0; a -= gap * size) {
                for (char *byte = a; byte < a + size; byte++) {
                    char old = *byte;
                    *byte = byte[gap * size];
                    byte[gap * size] = old;
                }
                if ((size_t)(a - first) < gap * size) break;
            }
    }
}

/* Stable, as glibc's is, so that equal elements end up in the same order. */
void qsort(void *first, size_t count, size_t size, Compare compare) {
    if (count < 2) return;
    char *spare = malloc(count / 2 * size);
    if (spare)
        merge_sort(first, count, size, compare, spare);
    else
        shell_sort(first, count, size, compare);
    free(spare);
}

void *bsearch(const void *key, const void *first, size_t count, size_t size, Compare compare) {
    for (size_t low = 0, high = count; low < high;) {
        size_t middle = low + (high - low) / 2;
        char *element = (char *)first + middle * size;
        int order = compare(key, element);
        if (order == 0) return element;
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return NULL;
}
