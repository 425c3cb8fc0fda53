#include "common/random.h"

#include <fcntl.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

void random_seed(struct random *random, uint64_t seed)
{
    *random = (struct random){.key = {(uint32_t)seed, (uint32_t)(seed >> 32)}};
}

bool random_seed_secret(struct random *random)
{
    random_seed(random, 0);
    if (getrandom(random->key, sizeof random->key, GRND_NONBLOCK) == (ssize_t)sizeof random->key)
        return true;
    /* Early in a board's boot the pool is not ready; the device answers all the same. */
    const int fd = open("/dev/urandom", O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    const bool whole = read(fd, random->key, sizeof random->key) == (ssize_t)sizeof random->key;
    close(fd);
    return whole;
}

static void quarter_round(uint32_t *x, unsigned a, unsigned b, unsigned c, unsigned d)
{
    static const unsigned shifts[] = {16, 12, 8, 7};
    for (unsigned step = 0; step < 4; step++) {
        const bool even = step % 2 == 0;
        uint32_t *sum = &x[even ? a : c];
        uint32_t *turned = &x[even ? d : b];
        *sum += x[even ? b : d];
        *turned ^= *sum;
        *turned = *turned << shifts[step] | *turned >> (32 - shifts[step]);
    }
}

static void random_refill(struct random *random)
{
    uint32_t input[16] = {0x61707865, 0x3320646e, 0x79622d32, 0x6b206574};
    memcpy(input + 4, random->key, sizeof random->key);
    input[12] = (uint32_t)random->counter;
    input[13] = (uint32_t)(random->counter >> 32);
    random->counter++;

    memcpy(random->block, input, sizeof input);
    for (unsigned round = 0; round < 8; round++) {
        const unsigned slant = round % 2;
        for (unsigned i = 0; i < 4; i++)
            quarter_round(random->block, i, 4 + (i + slant) % 4, 8 + (i + 2 * slant) % 4,
                          12 + (i + 3 * slant) % 4);
    }
    for (unsigned i = 0; i < 16; i++)
        random->block[i] += input[i];
    random->left = 16;
}

uint64_t random_next(struct random *random)
{
    if (random->left == 0)
        random_refill(random);
    random->left -= 2;
    return (uint64_t)random->block[random->left + 1] << 32 | random->block[random->left];
}

uint32_t random_below(struct random *random, uint32_t bound)
{
    return (uint32_t)((random_next(random) >> 32) * bound >> 32);
}
