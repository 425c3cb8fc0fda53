/* How well we hear one neighbour, from which of its last beacons have arrived (after RFC 8966). */
#ifndef MANET_RESPONDER_MESH_LINK_QUALITY_H
#define MANET_RESPONDER_MESH_LINK_QUALITY_H

#include <stdbool.h>
#include <stdint.h>

/* The cost of one hop on a link that loses nothing. */
#define QUALITY_HOP_COST 16
/* A link can be judged after so many beacons. */
#define QUALITY_LEAST_SAMPLES 3

/* All zero is a neighbour that has sent no beacon. */
struct quality {
    int64_t heard_at;
    uint32_t interval; /* the longest time between two of its beacons */
    uint16_t history;  /* one bit for each beacon, the latest lowest */
    uint8_t samples;
    uint8_t serial;
};

/*
 * Notes a beacon, and returns whether it is new and the two before it arrived too. A beacon of
 * release 0.1.0 has no serial number; then `serial` is NULL.
 */
bool quality_hear(struct quality *quality, const uint8_t *serial, uint32_t interval, int64_t now);
/* Counts other lost messages like lost beacons. */
void quality_add_losses(struct quality *quality, int64_t count);
/* The share of its beacons that arrive. Those that are overdue count as lost. */
uint32_t quality_percent(const struct quality *quality, int64_t now);
/* Whether enough of its beacons have come to judge the link, and none was lost. */
bool quality_is_flawless(const struct quality *quality, int64_t now);
/* What the link adds to the cost of a route. */
uint32_t quality_cost(const struct quality *quality, int64_t now);

#endif
