/*
 * Counts what each source holds of something scarce, in fixed memory. A source is an IPv4 address
 * or an IPv6 /64; two that hash alike share one allowance.
 */
#ifndef MANET_GATEWAY_SUPPORT_QUOTA_H
#define MANET_GATEWAY_SUPPORT_QUOTA_H

#include "common/address.h"
#include "common/hash.h"

#define QUOTA_SLOTS 4096
#define QUOTA_SOURCE_SIZE 8

struct quota {
    uint64_t seed;
    uint32_t most;
    uint16_t most_each;
    uint32_t total;
    uint16_t held[QUOTA_SLOTS];
};

static inline uint16_t *quota_slot(struct quota *quota, const struct address *source)
{
    return &quota->held[hash_bytes(quota->seed, source->bytes, QUOTA_SOURCE_SIZE) % QUOTA_SLOTS];
}

static inline bool quota_take(struct quota *quota, const struct address *source)
{
    uint16_t *held = quota_slot(quota, source);
    if (quota->total == quota->most || *held == quota->most_each)
        return false;
    quota->total++;
    ++*held;
    return true;
}

static inline void quota_return(struct quota *quota, const struct address *source)
{
    quota->total--;
    --*quota_slot(quota, source);
}

#endif
