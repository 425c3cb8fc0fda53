/* Hashes for tables and digests. Digests travel between nodes, so the values never change. */
#ifndef MANET_COMMON_HASH_H
#define MANET_COMMON_HASH_H

#include <stddef.h>
#include <stdint.h>

/* A bijection in which every input bit reaches every output bit (SplitMix64's constants). */
static inline uint64_t hash_mix(uint64_t value)
{
    value = (value ^ (value >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ (value >> 27)) * UINT64_C(0x94d049bb133111eb);
    return value ^ (value >> 31);
}

static inline uint64_t hash_step(uint64_t hash, uint8_t byte)
{
    return (hash ^ byte) * UINT64_C(0x100000001b3);
}

static inline uint64_t hash_bytes(uint64_t seed, const void *data, size_t size)
{
    const uint8_t *bytes = data;
    for (size_t i = 0; i < size; i++)
        seed = hash_step(seed, bytes[i]);
    return hash_mix(seed + size);
}

#endif
