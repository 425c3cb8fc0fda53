/* Looks a name up without the network: in our own zone, then the directory, then the cache. */
#ifndef MANET_RESPONDER_MESH_QUERY_LOOKUP_H
#define MANET_RESPONDER_MESH_QUERY_LOOKUP_H

#include "responder/mesh/directory/gateways.h"
#include "responder/mesh/query/cache.h"
#include "responder/mesh/query/selection.h"

struct lookup {
    struct context *context;
    const struct interfaces *interfaces;
    const struct neighbours *neighbours;
    const struct zone *zone;
    const struct members *members;
    const struct gateways *gateways;
    const struct answer_cache *cache;
    const struct selection *selection;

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
/* Adds the records of an answer from the network, less the addresses that lead elsewhere. */
void lookup_reply(struct lookup *lookup, uint16_t type, const struct reply *reply);

/*
 * Adds our own records to `out`, as profile_select() does, for an asker on the network. `arrival`
 * is its link if it is next to us, and else NULL. A name that we are still verifying counts only
 * with `tentative`, and then no other does. `primaries` is set for the answer's option.
 */
enum profile_match lookup_for_asker(const struct lookup *lookup, const struct question *question,
                                    const struct mesh_link *arrival, bool tentative,
                                    struct primary_counts *primaries, struct buffer *out);

#endif
