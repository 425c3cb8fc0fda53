/* Each scenario takes a world that is linked but not started, and returns its measurement. */
#ifndef MANET_TESTS_SIM_MESH_SCENARIOS_H
#define MANET_TESTS_SIM_MESH_SCENARIOS_H

#include "tests/sim/mesh/world.h"

/* In place of a measurement: the scenario did not get as far. */
#define FAILED 1e9

#define IDLE_BYTES 24    /* the target for a node on good links, in bytes a second */
#define KEYED_BYTES 1.75 /* a keep-alive with its signature, over one without */

/* Starts all nodes, and ends at a random point between two beacons. */
void world_settle(struct world *world);
struct node *world_any_node(struct world *world);

double measure_address_clash(struct world *world);
double measure_changed_record(struct world *world);
double measure_crashed_node(struct world *world);
double measure_crowds_merge(struct world *world);
double measure_departed_half(struct world *world);
double measure_empty_link(struct world *world);
double measure_idle_bytes(struct world *world);
double measure_leader_death(struct world *world);
double measure_lossy_drops(struct world *world);
double measure_lossy_lookups(struct world *world);
double measure_lossy_start(struct world *world);
double measure_cut_off(struct world *world);
double measure_return(struct world *world);
double measure_merge(struct world *world);
double measure_missing_floods(struct world *world);
double measure_missing_wait(struct world *world);
double measure_multicast_bytes(struct world *world);
double measure_name_clash(struct world *world);
double measure_new_node(struct world *world);
double measure_power_on(struct world *world);
double measure_query_cost(struct world *world);
double measure_quick_crash(struct world *world);
double measure_requests_collecting(struct world *world);
double measure_requests_one_by_one(struct world *world);
double measure_spare_wakeups(struct world *world);
double measure_stopped_node(struct world *world);
double measure_walking_lookups(struct world *world);
double measure_withdrawn_service(struct world *world);

#endif
