/* The twin of tree.bc0. */
#include "../support/c0.h"

struct node {
    int key;
    struct node *left, *right;
};

/* Each use of a pointer follows its comparison with NULL, so needs no other check. */
static struct node *insert(struct node *t, int key) {
    if (!t) {
        t = calloc(1, sizeof *t);
        t->key = key;
    } else if (key < t->key) {
        t->left = insert(t->left, key);
    } else {
        t->right = insert(t->right, key);
    }
    return t;
}

static int weigh(struct node *t, int mask) {
    return t ? (t->key & mask) + weigh(t->left, mask) + weigh(t->right, mask) : 0;
}

int main(void) {
    struct node *root = NULL;
    int seed = 1, total = 0;
    for (int i = 0; i < 20000; i++) {
        seed = (seed * 75 + 74) % 65537;
        root = insert(root, seed);
    }
    for (int i = 20000; i > 18000; i--) total ^= weigh(root, i);
    printf("%d\n", total);
}
