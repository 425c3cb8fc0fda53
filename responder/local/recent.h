/*
 * Finished replies, found by the bytes of their request. Clients repeat a few questions, and this
 * spares the parsing, the lookup and the writing. A lookup costs one probe.
 */
#ifndef MANET_RESPONDER_LOCAL_RECENT_H
#define MANET_RESPONDER_LOCAL_RECENT_H

#include <stddef.h>
#include <stdint.h>

enum {
    RECENT_SLOTS = 512,
    RECENT_SLOT_SIZE = 244, /* for a request and its reply; larger pairs are not kept */
};

/* Starts out zeroed. Only the slots in use take up memory. */
struct recent {
    uint64_t generation;
    struct recent_slot {
        uint64_t generation;
        uint16_t request_size;
        uint16_t reply_size;
        uint8_t bytes[RECENT_SLOT_SIZE];
    } slots[RECENT_SLOTS];
};

/* Copies out the reply, under this request's ID. Returns its size, or 0 if there is none. */
size_t recent_find(const struct recent *recent, const uint8_t *request, size_t size,
                   uint8_t reply[RECENT_SLOT_SIZE]);
/* Of whole DNS messages. The reply must hold until recent_clear(), for every client. */
void recent_add(struct recent *recent, const uint8_t *request, size_t size, const uint8_t *reply,
                size_t reply_size);
void recent_clear(struct recent *recent);

#endif
