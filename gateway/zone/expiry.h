/* The heap by which zone.c finds the lease that ends first. Its places count from 1. */
#ifndef MANET_GATEWAY_ZONE_EXPIRY_H
#define MANET_GATEWAY_ZONE_EXPIRY_H

#include "gateway/zone/zone.h"

/* Makes room for so many nodes, so that expiry_place() cannot fail. */
bool expiry_reserve(struct zone *zone, size_t count);
/* Adds, moves or removes the node, as its records now demand. */
void expiry_place(struct zone *zone, struct node *node);

#endif
