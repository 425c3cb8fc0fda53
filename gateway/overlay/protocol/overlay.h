/*
 * One server of the overlay: it joins the tree, keeps it whole, and routes lookups.
 *
 * This is protocol code. It touches no socket, file or clock. Packets and the time (milliseconds
 * that never step back) come in as arguments, and what it does goes out through hooks.
 *
 * Each layer uses only those below it, and reaches a higher one only through a handler:
 *
 *     overlay.c  this interface; it owns the modules and connects their events
 *     query/     lookups, forwarding, and the choice of the next hop
 *     tree/      our place in the tree, joins, probes, and the route table
 *     wire/      entities and packets; signing and admission
 *     base/      domains, servers and their distances; the configuration and the limits
 */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_OVERLAY_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_OVERLAY_H

#include "common/random.h"
#include "gateway/overlay/protocol/base/config.h"
#include "gateway/overlay/protocol/base/events.h"
#include "gateway/overlay/protocol/query/query.h"
#include "gateway/overlay/protocol/query/sink.h"
#include "gateway/overlay/protocol/tree/snapshot.h"
#include "gateway/overlay/protocol/tree/table.h"

struct overlay_hooks {
    void (*send)(void *context, const struct endpoint *to, const uint8_t *data, size_t size);
    /* The name is ours: call overlay_answer() with a copy of `query`, at once or later. */
    void (*ask_authority)(void *context, const struct overlay_query *query);
    void (*report)(void *context, enum overlay_event event, const struct overlay_server *server);
    void *context;
};

enum overlay_counter {
    OVERLAY_COUNT_RECEIVED,
    OVERLAY_COUNT_SENT,
    OVERLAY_COUNT_MALFORMED,
    OVERLAY_COUNT_BAD_SIGNATURE,
    OVERLAY_COUNT_UNAPPROVED,
    OVERLAY_COUNT_WRONG_SOURCE,
    OVERLAY_COUNT_OVER_LIMIT,
    OVERLAY_COUNT_LOOKUPS,
    OVERLAY_COUNT_LOOKUPS_FAILED,
    OVERLAY_COUNT_QUERIES_SENT,
    OVERLAY_COUNT_QUERIES_RECEIVED,
    OVERLAY_COUNT_QUERIES_ANSWERED,
    OVERLAY_COUNT_RECEIPTS_MISSED,
    OVERLAY_COUNTER_COUNT,
};

enum overlay_state {
    OVERLAY_JOINING, /* it is finding its place, or a new one */
    OVERLAY_JOINED,
    OVERLAY_CUT_OFF, /* from all the others, or from the groups above */
};

struct overlay;

/* The server joins at its first tick. `random` must outlive it. NULL if memory is short. */
struct overlay *overlay_new(const struct overlay_config *config, const struct overlay_hooks *hooks,
                            struct random *random, int64_t now);
/* Ends the open lookups with SERVFAIL, and the waits with NULL. Accepts NULL. */
void overlay_free(struct overlay *overlay);
/* Takes a new config, which must have the same endpoint. Open lookups continue. */
void overlay_configure(struct overlay *overlay, const struct overlay_config *config, int64_t now);

void overlay_receive(struct overlay *overlay, const struct endpoint *from, const uint8_t *data,
                     size_t size, int64_t now);
/* When overlay_tick() is due. Any other call may bring it forward. */
int64_t overlay_deadline(const struct overlay *overlay);
void overlay_tick(struct overlay *overlay, int64_t now);

/* Whether `name` is within an approved domain, or shares `manet` or `arpa` with one. */
bool overlay_covers(const struct overlay *overlay, const uint8_t *name);
/* Whether `name` is within one of our domains, but belongs to a branch with a deeper site. */
bool overlay_delegates(const struct overlay *overlay, const uint8_t *name);
/*
 * Looks up a name that is not the root. The sink may be called before this returns. A SETAAL takes
 * the place of an earlier one with the same `asker`, name and type.
 */
void overlay_ask(struct overlay *overlay, const struct overlay_question *question,
                 const struct endpoint *asker, struct overlay_sink sink, int64_t now);
/* Sends the authority's response, or a later ALNOTIF, to the query's first server. */
void overlay_answer(struct overlay *overlay, const struct overlay_query *query,
                    const uint8_t *message, size_t size, int64_t now);

/*
 * Returns the route table and our own layers as bytes, which the caller frees, or NULL if memory is
 * short. `date` is in seconds since 1970.
 */
uint8_t *overlay_save(const struct overlay *overlay, int64_t now, int64_t date, size_t *size);
/*
 * Fills a new server's table before its first tick. The routes age by the time between the two
 * dates, or not at all if the date went back. On failure nothing is taken.
 */
enum snapshot_status overlay_restore(struct overlay *overlay, const uint8_t *data, size_t size,
                                     int64_t now, int64_t date);

const struct overlay_config *overlay_config(const struct overlay *overlay);
const struct overlay_server *overlay_self(const struct overlay *overlay);
const struct route_table *overlay_table(const struct overlay *overlay);
enum overlay_state overlay_state(const struct overlay *overlay);
uint64_t overlay_count(const struct overlay *overlay, enum overlay_counter counter);
const char *overlay_counter_name(enum overlay_counter counter);
/* Grows whenever a route of this type comes, goes or changes; for TREE, with our own layers too. */
uint64_t overlay_revision(const struct overlay *overlay, enum route_type type);

#endif
