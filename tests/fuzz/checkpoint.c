#include "tests/fuzz/checkpoint.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/macros.h"

/* The linker's --wrap gives these their names. */
void *real_malloc(size_t size) __asm__("__real_malloc");
void *real_calloc(size_t count, size_t size) __asm__("__real_calloc");
void *real_realloc(void *data, size_t size) __asm__("__real_realloc");
void real_free(void *data) __asm__("__real_free");
void *checkpoint_malloc(size_t size) __asm__("__wrap_malloc");
void *checkpoint_calloc(size_t count, size_t size) __asm__("__wrap_calloc");
void *checkpoint_realloc(void *data, size_t size) __asm__("__wrap_realloc");
void checkpoint_free(void *data) __asm__("__wrap_free");
/* These are NULL in a build without ASan. */
__attribute__((weak)) void poison(const void *data,
                                  size_t size) __asm__("__asan_poison_memory_region");
__attribute__((weak)) void unpoison(const void *data,
                                    size_t size) __asm__("__asan_unpoison_memory_region");

struct checkpoint_block {
    void *data;
    void *copy;
    size_t size;
    bool freed;
};

static struct checkpoint *building;
static struct checkpoint *entered;

static void require(bool condition, const char *fault)
{
    if (condition)
        return;
    (void)fprintf(stderr, "checkpoint: %s\n", fault);
    abort();
}

static void *remember(void *data, size_t size)
{
    if (building == NULL || data == NULL)
        return data;
    building->blocks =
        real_realloc(building->blocks, (building->count + 1) * sizeof *building->blocks);
    require(building->blocks != NULL, "out of memory");
    building->blocks[building->count++] = (struct checkpoint_block){.data = data, .size = size};
    return data;
}

static void forget(const void *data)
{
    for (size_t i = building != NULL ? building->count : 0; i-- > 0;) {
        if (building->blocks[i].data == data)
            building->blocks[i] = building->blocks[--building->count];
    }
}

static int compare_blocks(const void *left, const void *right)
{
    const uintptr_t a = (uintptr_t)((const struct checkpoint_block *)left)->data;
    const uintptr_t b = (uintptr_t)((const struct checkpoint_block *)right)->data;
    return (a > b) - (a < b);
}

static struct checkpoint_block *find_block(void *data)
{
    const struct checkpoint_block key = {.data = data};
    return entered != NULL && data != NULL
               ? bsearch(&key, entered->blocks, entered->count, sizeof key, compare_blocks)
               : NULL;
}

void *checkpoint_malloc(size_t size)
{
    return remember(real_malloc(size), size);
}

void *checkpoint_calloc(size_t count, size_t size)
{
    return remember(real_calloc(count, size), count * size);
}

void checkpoint_free(void *data)
{
    struct checkpoint_block *block = find_block(data);
    if (block == NULL) {
        forget(data);
        real_free(data);
        return;
    }
    require(!block->freed, "a block was freed twice");
    block->freed = true;
    if (poison != NULL)
        poison(data, block->size);
}

void *checkpoint_realloc(void *data, size_t size)
{
    const struct checkpoint_block *block = find_block(data);
    if (block == NULL) {
        forget(data);
        return remember(real_realloc(data, size), size);
    }
    void *moved = real_malloc(size);
    require(moved != NULL, "out of memory");
    memcpy(moved, data, MIN_OF(size, block->size));
    checkpoint_free(data);
    return moved;
}

static void copy_blocks(struct checkpoint *checkpoint)
{
    qsort(checkpoint->blocks, checkpoint->count, sizeof *checkpoint->blocks, compare_blocks);
    for (size_t i = 0; i < checkpoint->count; i++) {
        struct checkpoint_block *block = &checkpoint->blocks[i];
        block->copy = real_malloc(block->size + 1);
        require(block->copy != NULL, "out of memory");
        memcpy(block->copy, block->data, block->size);
    }
}

void *checkpoint_enter(struct checkpoint *checkpoint, void *(*build)(unsigned variant),
                       unsigned variant)
{
    if (checkpoint->state == NULL) {
        building = checkpoint;
        checkpoint->state = build(variant);
        building = NULL;
        require(checkpoint->state != NULL, "the state could not be built");
        copy_blocks(checkpoint);
    }
    entered = checkpoint;
    return checkpoint->state;
}

void checkpoint_leave(struct checkpoint *checkpoint)
{
    entered = NULL;
    for (size_t i = 0; i < checkpoint->count; i++) {
        struct checkpoint_block *block = &checkpoint->blocks[i];
        require(block->freed, "a block was leaked");
        block->freed = false;
        if (unpoison != NULL)
            unpoison(block->data, block->size);
        memcpy(block->data, block->copy, block->size);
    }
}
