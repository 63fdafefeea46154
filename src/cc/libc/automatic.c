/* The blocks of variable-length arrays and `alloca`. The compiler's `automatic.rs` says when they are freed. */
#include "internal.h"
#include <limits.h>

/* Lies just below each block. The list is in the order of the levels. */
struct header {
    struct header *older, *newer;
    int level;
    void *allocation;
};

static struct header *newest;
/* That of the innermost function that has one. */
static int current_level;

static void discard(struct header *header) {
    *(header->newer ? &header->newer->older : &newest) = header->older;
    if (header->older) header->older->newer = header->newer;
    __builtin_ckpm_del(header->allocation);
}

/* The fault gives the backtrace. */
static void overflow(void) {
    static const char MESSAGE[] = "there is no room for a variable-length array or alloca\n";
    __builtin_ckpm_write(2, MESSAGE, sizeof MESSAGE - 1);
    *(volatile char *)NULL = 0;
}

int __next_level(void) { return ++current_level; }

__attribute__((noinline)) void *__allocate_automatic(void *old, size_t size, size_t align, int level) {
    if (old) discard((struct header *)old - 1);
    size_t extra = sizeof(struct header) + align;
    char *allocation = size <= INT_MAX - extra ? __builtin_ckpm_new(size + extra) : NULL;
    if (!allocation) overflow();
    char *block = align_up(allocation + sizeof(struct header), align);
    struct header *header = (struct header *)block - 1;
    *header = (struct header){.older = newest, .level = level, .allocation = allocation};
    if (newest) newest->newer = header;
    newest = header;
    return block;
}

static int has_blocks_from(int level) { return newest && newest->level >= level; }

__attribute__((noinline)) static void discard_from(int level) {
    while (has_blocks_from(level)) discard(newest);
}

/* Most functions have had room in their frames, and so have nothing to free. */
void __release_automatic(int level) {
    current_level = level - 1;
    if (has_blocks_from(level)) discard_from(level);
}
