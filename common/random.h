/* A random source (ChaCha8). Tests can repeat it, and with a secret seed nobody can guess it. */
#ifndef MANET_COMMON_RANDOM_H
#define MANET_COMMON_RANDOM_H

#include <stdbool.h>
#include <stdint.h>

struct random {
    uint32_t key[8];
    uint64_t counter;
    uint32_t block[16];
    uint32_t left;
};

void random_seed(struct random *random, uint64_t seed);
/* Seeds from the kernel, without waiting for its pool. False, with errno, if that fails. */
bool random_seed_secret(struct random *random);
uint64_t random_next(struct random *random);
/* From 0 to bound - 1; 0 if the bound is 0. */
uint32_t random_below(struct random *random, uint32_t bound);

#endif
