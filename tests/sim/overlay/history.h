/* One seeded life of a small overlay, with every promise checked along the way. */
#ifndef MANET_TESTS_SIM_OVERLAY_HISTORY_H
#define MANET_TESTS_SIM_OVERLAY_HISTORY_H

#include <stdbool.h>
#include <stdint.h>

/* On failure, prints what broke and the command that replays it; if `verbose`, the tables too. */
bool history_run(uint64_t seed, bool verbose);

#endif
