#include "nss_manet/slot.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#define SEAT_COUNT 32
#define CACHE_LINE 64

struct seat {
    struct slot slot;
    bool on_heap;
    _Alignas(CACHE_LINE) atomic_bool busy;
};

static struct seat seats[SEAT_COUNT];
/* Apart from the seats, so that finding one's own reads nothing that other threads keep writing. */
static atomic_uintptr_t owners[SEAT_COUNT];
static atomic_uint next_seat;

static bool seat_take(size_t index)
{
    return !atomic_exchange_explicit(&seats[index].busy, true, memory_order_acquire);
}

struct slot *slot_take(void)
{
    const uintptr_t self = (uintptr_t)pthread_self();
    for (size_t i = 0; i < SEAT_COUNT; i++) {
        if (atomic_load_explicit(&owners[i], memory_order_relaxed) == self && seat_take(i))
            return &seats[i].slot;
    }
    for (size_t attempt = 0; attempt < SEAT_COUNT; attempt++) {
        const size_t i = atomic_fetch_add(&next_seat, 1) % SEAT_COUNT;
        if (seat_take(i)) {
            atomic_store_explicit(&owners[i], self, memory_order_relaxed);
            seats[i].slot.last_query.usable_until = 0;
            return &seats[i].slot;
        }
    }
    struct seat *spare = aligned_alloc(CACHE_LINE, sizeof *spare);
    if (spare == NULL)
        return NULL;
    memset(spare, 0, sizeof *spare);
    spare->on_heap = true;
    return &spare->slot;
}

void slot_release(struct slot *slot)
{
    struct seat *seat = (struct seat *)slot;
    if (seat->on_heap)
        free(seat);
    else
        atomic_store_explicit(&seat->busy, false, memory_order_release);
}
