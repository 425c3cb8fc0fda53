/* Namespaces to fill a world with. The sites are added in a random order. */
#ifndef MANET_TESTS_SIM_OVERLAY_SHAPE_H
#define MANET_TESTS_SIM_OVERLAY_SHAPE_H

#include "tests/sim/overlay/world.h"

/* SITE.DISTRICT.REGION.manet, with the same number of branches at each layer; one server each. */
void shape_even(struct world *world, size_t count);
/*
 * Domains of one to five labels, some inside others. One server in four is a replica, and half the
 * domains come with a reverse domain.
 */
void shape_mixed(struct world *world, size_t count);

#endif
