/* What a node remembers of one try of a query: that it has seen it, and the way back. */
#ifndef MANET_RESPONDER_MESH_QUERY_TRAILS_H
#define MANET_RESPONDER_MESH_QUERY_TRAILS_H

#include "responder/mesh/air/budget.h"
#include "responder/mesh/query/reply.h"
#include "responder/mesh/util/queue.h"

struct answerer {
    uint64_t owner;
    struct way way; /* its address is empty for ourselves */
    bool shared;
};

struct trail {
    struct queue_entry entry;
    struct option_query query;
    uint16_t type;
    bool own; /* it started here, and has no asker */
    struct asker asker;
    int64_t started_at;
    struct tsig_mac sent_mac; /* of size 0 unless we have sent it on, signed */
    bool sent;

    /* Who paid for it, until an answer refunds them. */
    bool paid;
    enum budget_kind pool; /* the shared budget that paid too; BUDGET_KIND_COUNT if none */
    uint64_t source;

    struct buffer answerers;     /* struct answerer */
    struct reply *first;         /* kept for a DUR, with `first_records` behind it */
    struct buffer first_records; /* packed */
    uint8_t name[];
};

/* NULL past the limit. */
struct trail *trails_add(struct mesh *mesh, const struct option_query *query, const uint8_t *name,
                         uint16_t type);
/* With `whole_id` false, `id` is just the DNS ID under which we sent it. */
struct trail *trails_find(const struct mesh *mesh, uint64_t id, bool whole_id, const uint8_t *name,
                          uint16_t type);
/* Forgets those that began long enough before `now`. */
void trails_purge(struct mesh *mesh, int64_t now);

#endif
