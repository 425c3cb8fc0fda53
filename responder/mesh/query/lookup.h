/* Looks a name up without the network: in our own zone, then the directory, then the cache. */
#ifndef MANET_RESPONDER_MESH_QUERY_LOOKUP_H
#define MANET_RESPONDER_MESH_QUERY_LOOKUP_H

#include "responder/mesh/directory/gateways.h"
#include "responder/mesh/query/cache.h"
#include "responder/mesh/zone/zone.h"

struct lookup {
    struct context *context;
    const struct interfaces *interfaces;
    const struct neighbours *neighbours;
    const struct zone *zone;
    const struct members *members;
    const struct gateways *gateways;
    const struct answer_cache *cache;

    struct record_view view; /* the records of the answer that is being built */
};

/* Gives a whole answer, whose records last until the next call. */
void lookup_name(struct lookup *lookup, const uint8_t *name, uint16_t type,
                 struct mesh_answer *answer);

/* The steps, for the resolver. They build an answer's records in lookup->view. */
void lookup_start(struct lookup *lookup, const uint8_t *name, struct mesh_answer *answer);
/* Adds our own records, as programs on this node see them. False if the name is not ours. */
bool lookup_own(struct lookup *lookup, const uint8_t *name, uint16_t type, bool tentative_too,
                struct mesh_answer *answer);
/* Adds a service's records from ourselves and the directory. False if nobody offers it. */
bool lookup_service(struct lookup *lookup, const uint8_t *name, uint16_t type);

/*
 * Adds our own records to `out`, as profile_select() does. If we have no routable address, it gives
 * the link-local ones of `link`, unless that is NULL.
 */
enum profile_match lookup_held(const struct lookup *lookup, const uint8_t *name, uint16_t type,
                               const struct mesh_link *link, struct buffer *out);
/* The same for a name that we are still verifying. False if it is no such name. */
bool lookup_tentative(const struct lookup *lookup, const uint8_t *name, uint16_t type,
                      const struct mesh_link *link, struct buffer *out);

#endif
