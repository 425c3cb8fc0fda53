/* A radio model from outside, such as ns-3's, that carries a world's frames. C++ reads this too. */
#ifndef MANET_TESTS_SIM_MESH_MEDIUM_H
#define MANET_TESTS_SIM_MESH_MEDIUM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MEDIUM_ALL UINT32_MAX

typedef void medium_receiver(void *token, uint32_t from, uint32_t to, bool to_all,
                             const uint8_t *packet, size_t size);

struct medium {
    void (*open)(uint32_t count, uint64_t seed, medium_receiver *receive, void *token);
    void (*close)(void);
    void (*place)(uint32_t node, double x, double y);
    /* `packet` is as long as the IP packet would be. `to` may be MEDIUM_ALL. */
    void (*send)(uint32_t from, uint32_t to, const uint8_t *packet, size_t size);
    /* Lets one millisecond pass, and calls the receiver for what arrives in it. */
    void (*step)(void);
};

/*
 * Measures the scenarios of radios.c whose name holds `filter`, and returns how many targets they
 * miss. With a medium, it runs just those with fading, on that medium.
 */
unsigned radios_measure(uint32_t seeds, bool keyed, const char *filter,
                        const struct medium *medium);

#endif
