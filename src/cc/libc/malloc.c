/* The heap. */
#include "internal.h"
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* Lies just below each block. */
struct header {
    /* `realloc` needs it, and the machine does not tell. */
    size_t size;
    /* The bytes between the machine's block and this header. */
    size_t padding;
};

enum { MACHINE_ALIGN = 8, LARGEST = INT_MAX - sizeof(struct header) };

static struct header *header_of(void *block) { return (struct header *)block - 1; }

static inline void *allocate(size_t size, size_t align) {
    size_t slack = align - MACHINE_ALIGN;
    int fits = slack <= LARGEST && size <= LARGEST - slack;
    char *start = fits ? __builtin_ckpm_new(sizeof(struct header) + slack + size) : NULL;
    if (!start) {
        errno = ENOMEM;
        return NULL;
    }
    char *block = slack ? align_up(start + sizeof(struct header), align) : start + sizeof(struct header);
    *header_of(block) = (struct header){size, (char *)header_of(block) - start};
    return block;
}

/* A large block is likely to be an array, whose vectors should not straddle cache lines. */
enum { LEAST_ARRAY = 512, VECTOR_ALIGN = 16 };

void *malloc(size_t size) { return allocate(size, size < LEAST_ARRAY ? MACHINE_ALIGN : VECTOR_ALIGN); }

void free(void *block) {
    if (block) __builtin_ckpm_del((char *)header_of(block) - header_of(block)->padding);
}

static int is_power_of_two(size_t number) { return number && !(number & (number - 1)); }

void *aligned_alloc(size_t align, size_t size) {
    if (is_power_of_two(align)) return align > MACHINE_ALIGN ? allocate(size, align) : malloc(size);
    errno = EINVAL;
    return NULL;
}

int posix_memalign(void **result, size_t align, size_t size) {
    if (!is_power_of_two(align) || align < sizeof(void *)) return EINVAL;
    void *block = aligned_alloc(align, size);
    if (!block) return ENOMEM;
    *result = block;
    return 0;
}

void *calloc(size_t count, size_t size) {
    unsigned long long total = (unsigned long long)count * size;
    void *block = malloc(total <= LARGEST ? total : (size_t)-1);
    return block ? memset(block, 0, total) : NULL;
}

void *realloc(void *block, size_t size) {
    if (!block) return malloc(size);
    if (!size) {
        free(block);
        return NULL;
    }
    size_t room = header_of(block)->size;
    if (size <= room && size >= room / 2) return block;
    /* A block that grows a little at a time is given room to, so that copying stays linear. */
    size_t ample = size > room && size < room + room / 4 ? room + room / 4 : size;
    void *moved = malloc(ample);
    if (!moved && !(moved = malloc(size))) return NULL;
    memcpy(moved, block, size < room ? size : room);
    free(block);
    return moved;
}
