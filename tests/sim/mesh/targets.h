/* The directory's targets, measured on simulated time. */
#ifndef MANET_TESTS_SIM_MESH_TARGETS_H
#define MANET_TESTS_SIM_MESH_TARGETS_H

#include <stdbool.h>
#include <stdint.h>

/* One figure over several seeds, which count from 1. All zero is none yet. */
struct tally {
    uint32_t seeds;
    uint32_t worst_seed;
    double worst;
    double sum;
};

void tally_add(struct tally *tally, double value);
/* Prints a row, which says MISSED if the worst value is above the target. */
void tally_print(const struct tally *tally, const char *name, double most, const char *unit);

/*
 * Prints a row for each target whose name holds `filter`, with the worst of `seeds` runs. `large`
 * adds the meshes of 1,000 nodes. Returns how many were missed, not counting a known miss that has
 * got no worse.
 */
unsigned targets_measure(uint32_t seeds, bool keyed, bool large, const char *filter);
/* Prints one JSON object: what a grid of this many nodes costs. False if it did not converge. */
bool growth_measure(uint32_t count, bool keyed);

#endif
