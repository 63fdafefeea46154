/* Each block starts with its size, which `realloc` needs and the machine does not tell. */
#include "internal.h"
#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { HEADER = 8, LARGEST = 0x7fffffff - HEADER };

void *malloc(size_t size) {
    char *block = size <= LARGEST ? __builtin_ckpm_new(size + HEADER) : NULL;
    if (!block) {
        errno = ENOMEM;
        return NULL;
    }
    *(size_t *)block = size;
    return block + HEADER;
}

void free(void *block) {
    if (block) __builtin_ckpm_del((char *)block - HEADER);
}

void *calloc(size_t count, size_t size) {
    unsigned long long total = (unsigned long long)count * size;
    void *block = malloc(total <= LARGEST ? total : (size_t)-1);
    return block ? memset(block, 0, total) : NULL;
}

void *realloc(void *block, size_t size) {
    if (!block) return malloc(size);
    size_t room = *(size_t *)((char *)block - HEADER);
    if (size <= room && size >= room / 2) return block;
    /* A block that grows a little at a time is given room to, so that copying stays linear. */
    size_t ample = size > room && size < room + room / 4 ? room + room / 4 : size;
    void *moved = malloc(ample);
    if (!moved && !(moved = malloc(size))) return NULL;
    memcpy(moved, block, size < room ? size : room);
    free(block);
    return moved;
}
