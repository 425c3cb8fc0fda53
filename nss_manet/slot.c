#include "nss_manet/slot.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#define KEPT_SLOTS 32

/*
 * Slots are allocated when they are first needed, which keeps the module quick to load. A thread
 * finds its own without reading anything that other threads keep writing.
 */
static struct {
    atomic_uintptr_t owner; /* the thread that had it last */
    struct slot *_Atomic slot;
} kept[KEPT_SLOTS];
static atomic_uint next_index;

static struct slot *slot_new(void)
{
    struct slot *slot = malloc(sizeof *slot);
    if (slot != NULL) {
        atomic_init(&slot->busy, true);
        slot->kept = false;
        slot->mapping = (struct mapping){0};
        slot->last_query.usable_until = 0;
        slot->last_host.name[0] = 0;
        slot->view_until = 0;
    }
    return slot;
}

static struct slot *take_if_free(size_t index)
{
    struct slot *slot = atomic_load_explicit(&kept[index].slot, memory_order_acquire);
    const bool taken =
        slot != NULL && !atomic_exchange_explicit(&slot->busy, true, memory_order_acquire);
    return taken ? slot : NULL;
}

/* Takes an unused place, or else another thread's slot. If all are busy, it makes a spare one. */
static struct slot *take_another(uintptr_t self)
{
    for (size_t attempt = 0; attempt < KEPT_SLOTS; attempt++) {
        const size_t index = atomic_fetch_add(&next_index, 1) % KEPT_SLOTS;
        struct slot *slot = take_if_free(index);
        if (slot == NULL && atomic_load(&kept[index].slot) == NULL) {
            struct slot *none = NULL;
            slot = slot_new();
            if (slot == NULL || !atomic_compare_exchange_strong(&kept[index].slot, &none, slot))
                return slot;
            slot->kept = true;
        }
        if (slot != NULL) {
            atomic_store_explicit(&kept[index].owner, self, memory_order_relaxed);
            slot->last_query.usable_until = 0;
            return slot;
        }
    }
    return slot_new();
}

struct slot *slot_take(void)
{
    const uintptr_t self = (uintptr_t)pthread_self();
    for (size_t i = 0; i < KEPT_SLOTS; i++) {
        if (atomic_load_explicit(&kept[i].owner, memory_order_relaxed) != self)
            continue;
        struct slot *slot = take_if_free(i);
        if (slot != NULL)
            return slot;
    }
    return take_another(self);
}

void slot_release(struct slot *slot)
{
    if (slot->kept) {
        atomic_store_explicit(&slot->busy, false, memory_order_release);
    } else {
        mapping_drop(&slot->mapping);
        free(slot);
    }
}
