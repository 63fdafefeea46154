/* The twin of sort.bc0. */
#include "../support/c0.h"

static void swap(struct array *a, int i, int j) {
    int t = *at(a, i);
    *at(a, i) = *at(a, j);
    *at(a, j) = t;
}

static void sort(struct array *a, int low, int high) {
    if (high - low < 2) return;
    swap(a, (low + high) / 2, high - 1);
    int pivot = *at(a, high - 1), mid = low;
    for (int i = low; i < high - 1; i++)
        if (*at(a, i) < pivot) swap(a, i, mid++);
    swap(a, mid, high - 1);
    sort(a, low, mid);
    sort(a, mid + 1, high);
}

int main(void) {
    int n = 2000000, seed = 1;
    struct array *a = new_array(n);
    for (int i = 0; i < n; i++) {
        seed = (seed * 75 + 74) % 65537;
        *at(a, i) = seed ^ i;
    }
    sort(a, 0, n);
    printf("%d\n", *at(a, n / 3));
}
