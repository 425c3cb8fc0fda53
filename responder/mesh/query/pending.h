/* The queries that have lately passed this node: one entry for each try, with its return path. */
#ifndef MANET_RESPONDER_MESH_QUERY_PENDING_H
#define MANET_RESPONDER_MESH_QUERY_PENDING_H

#include "responder/mesh/link/rate_limits.h"
#include "responder/mesh/query/reply.h"

struct answerer {
    uint64_t owner;
    struct path path; /* its address is empty for ourselves */
    bool shared;
};

struct pending_query {
    struct queue_entry entry;
    struct option_query query;
    uint16_t type;
    bool own; /* it started here, and has no asker */
    struct asker asker;
    int64_t started_at;
    struct tsig_mac sent_mac; /* of size 0 unless we have sent it on, signed */
    bool sent;

    /* Whose rate limits paid for it. An answer refunds them. */
    bool paid;
    enum rate pool; /* the shared limit that paid too, or RATE_COUNT */
    uint64_t source;

    struct buffer answerers;     /* an array of struct answerer */
    struct reply *first;         /* the first answer, in case a second owner has to be shown it */
    struct buffer first_records; /* what first->records points into */
    uint8_t name[];
};

struct pending {
    struct context *context;

    struct queue all;
};

static inline const struct answerer *pending_answerers(const struct pending_query *entry,
                                                       size_t *count)
{
    *count = entry->answerers.size / sizeof(struct answerer);
    return (const void *)entry->answerers.data;
}

/* NULL if the table is full. */
struct pending_query *pending_add(struct pending *pending, const struct option_query *query,
                                  const uint8_t *name, uint16_t type);
struct pending_query *pending_find(const struct pending *pending, uint64_t id, const uint8_t *name,
                                   uint16_t type);
/* The query that an answer or a DUR refers to. */
struct pending_query *pending_match(const struct pending *pending, const struct packet *packet);
/* False if this owner has answered before, or too many others have. */
bool pending_add_answerer(struct pending *pending, struct pending_query *entry,
                          const struct answerer *answerer);
/* Forgets the entries whose time is over at `now`. */
void pending_purge(struct pending *pending, int64_t now);

#endif
