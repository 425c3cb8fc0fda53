#include "responder/control/arena.h"

#include <jansson.h>
#include <stdalign.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

/* What does not fit goes to the heap. */
#define ARENA_SIZE ((size_t)1024 * 1024)

static struct {
    char *bytes;
    size_t used;
    size_t touched;
    size_t alive;
} arena;

static void *arena_allocate(size_t size)
{
    const size_t step = alignof(max_align_t);

    if (size >= ARENA_SIZE - arena.used)
        return malloc(size);
    void *value = arena.bytes + arena.used;
    arena.used += (size / step + 1) * step;
    arena.alive++;
    if (arena.used > arena.touched)
        arena.touched = arena.used;
    return value;
}

static void arena_free(void *value)
{
    if ((uintptr_t)value - (uintptr_t)arena.bytes >= ARENA_SIZE)
        free(value);
    else if (--arena.alive == 0)
        arena.used = 0;
}

void arena_install(void)
{
    void *bytes =
        mmap(NULL, ARENA_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (bytes == MAP_FAILED)
        return;
    arena.bytes = bytes;
    json_set_alloc_funcs(arena_allocate, arena_free);
}

void arena_release(void)
{
    if (arena.alive > 0 || arena.touched == 0)
        return;
    madvise(arena.bytes, arena.touched, MADV_DONTNEED);
    arena.touched = 0;
}
