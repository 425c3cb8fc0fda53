#ifndef MANET_TESTS_SIM_MESH_HISTORY_H
#define MANET_TESTS_SIM_MESH_HISTORY_H

#include <stdbool.h>
#include <stdint.h>

/*
 * Plays the seed's history of movement, loss, crashes, partitions and merges, lets the network hold
 * still, and checks the invariants. Returns NULL, or the one that broke.
 */
const char *history_play(uint64_t seed, bool verbose);

#endif
