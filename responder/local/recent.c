#include "responder/local/recent.h"

#include <string.h>

#include "common/hash.h"

#define ID_SIZE 2

/* No seed: a collision only costs the usual work. */
static size_t slot_of(const uint8_t *request, size_t size)
{
    return (size_t)(hash_bytes(0, request + ID_SIZE, size - ID_SIZE) % RECENT_SLOTS);
}

size_t recent_find(const struct recent *recent, const uint8_t *request, size_t size,
                   uint8_t reply[RECENT_SLOT_SIZE])
{
    if (size <= ID_SIZE || size > RECENT_SLOT_SIZE)
        return 0;
    const struct recent_slot *slot = &recent->slots[slot_of(request, size)];
    if (slot->generation != recent->generation || slot->request_size != size ||
        memcmp(slot->bytes + ID_SIZE, request + ID_SIZE, size - ID_SIZE) != 0)
        return 0;
    memcpy(reply, slot->bytes + size, slot->reply_size);
    memcpy(reply, request, ID_SIZE);
    return slot->reply_size;
}

void recent_add(struct recent *recent, const uint8_t *request, size_t size, const uint8_t *reply,
                size_t reply_size)
{
    if (size + reply_size > RECENT_SLOT_SIZE)
        return;
    struct recent_slot *slot = &recent->slots[slot_of(request, size)];
    slot->generation = recent->generation;
    slot->request_size = (uint16_t)size;
    slot->reply_size = (uint16_t)reply_size;
    memcpy(slot->bytes, request, size);
    memcpy(slot->bytes + size, reply, reply_size);
}

void recent_clear(struct recent *recent)
{
    recent->generation++;
}
