/* Graphs: shortest paths with a binary heap, and a spanning tree with disjoint sets. */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct Edge {
    int to, weight;
    struct Edge *next;
} Edge;
typedef struct {
    int distance, node;
} Item;
typedef struct {
    Item *items;
    int length, capacity;
} Heap;

static void push(Heap *heap, Item item) {
    if (heap->length == heap->capacity) {
        heap->capacity = heap->capacity ? 2 * heap->capacity : 16;
        heap->items = realloc(heap->items, (size_t)heap->capacity * sizeof(Item));
    }
    int at = heap->length++;
    for (; at > 0 && heap->items[(at - 1) / 2].distance > item.distance; at = (at - 1) / 2)
        heap->items[at] = heap->items[(at - 1) / 2];
    heap->items[at] = item;
}

static Item pop(Heap *heap) {
    Item top = heap->items[0], last = heap->items[--heap->length];
    int at = 0;
    for (int child = 1; child < heap->length; at = child, child = 2 * at + 1) {
        if (child + 1 < heap->length && heap->items[child + 1].distance < heap->items[child].distance) child++;
        if (last.distance <= heap->items[child].distance) break;
        heap->items[at] = heap->items[child];
    }
    heap->items[at] = last;
    return top;
}

enum { NODES = 20000 };
static Edge *edges[NODES];
static int distances[NODES], parents[NODES];

static void find_paths(Heap *heap, int source) {
    for (int i = 0; i < NODES; i++) distances[i] = INT_MAX;
    distances[source] = 0;
    push(heap, (Item){0, source});
    while (heap->length) {
        Item item = pop(heap);
        if (item.distance > distances[item.node]) continue;
        for (Edge *edge = edges[item.node]; edge; edge = edge->next)
            if (item.distance + edge->weight < distances[edge->to]) {
                distances[edge->to] = item.distance + edge->weight;
                push(heap, (Item){distances[edge->to], edge->to});
            }
    }
}

static int root(int node) { return parents[node] == node ? node : (parents[node] = root(parents[node])); }

static int count_parts(int heaviest) {
    int parts = NODES;
    for (int i = 0; i < NODES; i++) parents[i] = i;
    for (int i = 0; i < NODES; i++)
        for (Edge *edge = edges[i]; edge; edge = edge->next) {
            if (edge->weight > heaviest) continue;
            int a = root(i), b = root(edge->to);
            if (a != b) parents[a] = b, parts--;
        }
    return parts;
}

int main(void) {
    unsigned seed = 9, check = 0;
    Heap heap = {0};
    for (int i = 0; i < 6 * NODES; i++) {
        Edge *edge = malloc(sizeof *edge);
        seed = seed * 1664525 + 1013904223;
        *edge = (Edge){(int)((seed >> 8) % NODES), (int)(seed >> 25) + 1, edges[i / 6]};
        edges[i / 6] = edge;
    }
    for (int source = 0; source < 50; source++) {
        find_paths(&heap, source);
        check = check * 13 + (unsigned)distances[NODES - 1] + (unsigned)count_parts(source + 10);
    }
    printf("%u\n", check);
    return 0;
}
