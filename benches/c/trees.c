/* Linked structures: a balanced tree of counts, and a chained table of words. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct Node {
    struct Node *children[2];
    int key, count, height;
} Node;

static int height(const Node *node) { return node ? node->height : 0; }

static Node *measured(Node *node) {
    int left = height(node->children[0]), right = height(node->children[1]);
    node->height = 1 + (left > right ? left : right);
    return node;
}

static Node *raise(Node *node, int side) {
    Node *child = node->children[side];
    node->children[side] = child->children[!side];
    child->children[!side] = measured(node);
    return measured(child);
}

static Node *insert(Node *node, int key) {
    if (!node) {
        node = calloc(1, sizeof *node);
        node->key = key;
    }
    if (key == node->key) return node->count++, measured(node);
    int side = key > node->key;
    Node *child = node->children[side] = insert(node->children[side], key);
    if (child->height - height(node->children[!side]) < 2) return measured(node);
    if (height(child->children[!side]) > height(child->children[side])) node->children[side] = raise(child, !side);
    return raise(node, side);
}

static unsigned destroy(Node *node) {
    if (!node) return 0;
    unsigned sum = destroy(node->children[0]) * 3 + (unsigned)node->count + destroy(node->children[1]);
    free(node);
    return sum;
}

typedef struct Entry {
    struct Entry *next;
    unsigned hash;
    int count;
    char word[];
} Entry;

typedef struct {
    Entry **buckets;
    unsigned size, used;
} Table;

static void enlarge(Table *table) {
    Table larger = {calloc(2 * table->size + 1, sizeof(Entry *)), 2 * table->size + 1, table->used};
    for (unsigned i = 0; i < table->size; i++)
        for (Entry *entry = table->buckets[i], *next; entry; entry = next) {
            next = entry->next;
            entry->next = larger.buckets[entry->hash % larger.size];
            larger.buckets[entry->hash % larger.size] = entry;
        }
    free(table->buckets);
    *table = larger;
}

static Entry *look_up(Table *table, const char *word) {
    unsigned hash = 5381;
    for (const char *p = word; *p; p++) hash = hash * 33 + (unsigned char)*p;
    if (table->used >= table->size) enlarge(table);
    Entry **link = &table->buckets[hash % table->size];
    for (; *link; link = &(*link)->next)
        if ((*link)->hash == hash && strcmp((*link)->word, word) == 0) return *link;
    *link = calloc(1, sizeof(Entry) + strlen(word) + 1);
    (*link)->hash = hash;
    strcpy((*link)->word, word);
    table->used++;
    return *link;
}

int main(void) {
    unsigned seed = 1, check = 0;
    Table table = {0};
    for (int round = 0; round < 20; round++) {
        Node *tree = NULL;
        for (int i = 0; i < 50000; i++) tree = insert(tree, (int)((seed = seed * 69069 + 5) >> 18));
        check += destroy(tree);
    }
    for (int i = 0; i < 3000000; i++) {
        char word[16], *end = word;
        for (unsigned rest = (seed = seed * 69069 + 5) >> 18; rest; rest /= 5) *end++ = (char)('a' + rest % 5);
        *end = 0;
        check += (unsigned)++look_up(&table, word)->count;
    }
    printf("%u %u\n", check, table.used);
    return 0;
}
