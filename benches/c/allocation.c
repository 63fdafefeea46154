/* Allocation: builds, walks and frees binary trees, and churns blocks of mixed sizes. */
#include <stdio.h>
#include <stdlib.h>

typedef struct Node {
    struct Node *left, *right;
} Node;

static Node *build(int depth) {
    Node *node = malloc(sizeof *node);
    node->left = depth ? build(depth - 1) : NULL;
    node->right = depth ? build(depth - 1) : NULL;
    return node;
}

static int destroy(Node *node) {
    int count = node->left ? 1 + destroy(node->left) + destroy(node->right) : 1;
    free(node);
    return count;
}

int main(void) {
    static char *blocks[4096];
    unsigned total = 0, state = 1;
    for (int depth = 4; depth <= 16; depth += 4)
        for (int i = 0; i < 1 << (20 - depth); i++) total += destroy(build(depth));
    for (int i = 0; i < 5000000; i++) {
        char **slot = &blocks[(state = state * 69069 + 1) >> 20];
        if (*slot) total += **slot;
        free(*slot);
        *(*slot = malloc(1 + (state >> 8) % 500)) = i & 63;
    }
    printf("%u\n", total);
    return 0;
}
