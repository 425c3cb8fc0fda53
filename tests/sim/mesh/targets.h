/* The directory's targets, measured on simulated time. */
#ifndef MANET_TESTS_SIM_MESH_TARGETS_H
#define MANET_TESTS_SIM_MESH_TARGETS_H

#include <stdbool.h>
#include <stdint.h>

/*
 * Prints a row for each target whose name holds `filter`, with the worst of `seeds` runs. `large`
 * adds the meshes of 1,000 nodes. Returns how many were missed.
 */
unsigned targets_measure(uint32_t seeds, bool keyed, bool large, const char *filter);
/* Prints one JSON object: what a grid of this many nodes costs. False if it did not converge. */
bool growth_measure(uint32_t count, bool keyed);

#endif
