/* The measurements of docs/overlay.md. */
#ifndef MANET_TESTS_SIM_OVERLAY_FIGURES_H
#define MANET_TESTS_SIM_OVERLAY_FIGURES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct plan {
    uint64_t seed;
    size_t servers;
    uint32_t gateways;
    uint32_t cache_size;
    bool mixed; /* the shape */
};

/* Each prints its figures, and returns whether they keep the promises. */

/* Hops and table sizes, with n - 1 gateways of a group dead, and with 30% of all servers dead. */
bool figures_tree(const struct plan *plan);
/* Hops and the top layer's load under Zipf traffic. */
bool figures_zipf(const struct plan *plan);

#endif
