/* Arrays with C0's checks. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct array {
    int length, elements[];
};

static inline struct array *new_array(int length) {
    struct array *a = calloc(1, sizeof *a + sizeof(int) * length);
    a->length = length;
    return a;
}

static inline int *at(struct array *a, int i) {
    if (!a || (unsigned)i >= (unsigned)a->length) abort();
    return &a->elements[i];
}
