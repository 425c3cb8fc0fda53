/* Compares the servers' tables with the tree that the live sites ought to form. */
#ifndef MANET_TESTS_SIM_OVERLAY_AUDIT_H
#define MANET_TESTS_SIM_OVERLAY_AUDIT_H

#include "tests/sim/overlay/world.h"

struct audit {
    size_t unsettled;      /* servers that are still joining */
    size_t wrong_groups;   /* with other than n gateways, or all their servers if they have fewer */
    size_t missing_routes; /* between live members of one group, or to an owner above */
    size_t stale_routes;   /* TREE routes that are live but should not be, or have old layers */
    size_t over_formula; /* servers with more TREE entries than L * n * nvg, or an overfull cache */
    size_t most_routes;  /* TREE entries of one server */
    size_t its_formula;  /* L * n * nvg for that server */
    size_t routes;       /* TREE entries of all */
    size_t most_cached;
    size_t top_servers;
};

struct audit audit_world(const struct world *world);
bool audit_sound(const struct audit *audit);
/* Prints each live server's positions and TREE routes; `!` marks an unreachable one. */
void audit_print(const struct world *world);
/* Runs the world until it is sound, looking every `step_ms`. The time taken, or -1 past the limit.
 */
int64_t audit_await(struct world *world, int64_t step_ms, int64_t limit_ms);

#endif
