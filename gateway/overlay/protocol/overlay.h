/*
 * One server of the overlay: it joins the tree, keeps it whole, and routes lookups.
 *
 * This is protocol code. It touches no socket, file or clock: packets and the time (milliseconds
 * that never step back) come in as arguments, and what it does goes out through hooks.
 */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_OVERLAY_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_OVERLAY_H

#include "common/random.h"
#include "gateway/overlay/protocol/packet.h"
#include "gateway/overlay/protocol/table.h"

#define OVERLAY_PORT 5356

/* Lets the holder of a key own a domain, and any below it. */
struct overlay_approval {
    uint8_t key_name[NAME_SIZE];
    struct overlay_domain domain;
};

/* What it points to must last until the next overlay_configure(), or overlay_free(). */
struct overlay_config {
    struct endpoint endpoint;
    const struct overlay_domain
        *domains; /* at least one; distinct, not the root, within limits.h */
    size_t domain_count;
    const struct endpoint *bootstraps;
    size_t bootstrap_count;
    const struct keyring *keyring;
    const struct key *key; /* signs */
    const struct overlay_approval *approvals;
    size_t approval_count;
    uint32_t gateways;   /* the draft's n: how many members of a group are in the one above */
    uint32_t cache_size; /* in servers */
    uint32_t route_ttl_s;
    uint32_t heartbeat_ms;
    uint32_t timeout_ms; /* for a receipt or a confirmation */
    uint32_t forget_s;   /* how long a domain whose servers are all unreachable still exists */
    uint32_t wait_s;     /* how long a SETAAL lookup waits for its ALNOTIF */
};

struct overlay_question {
    uint8_t name[NAME_SIZE];
    uint16_t type;
    uint8_t opcode; /* QUERY, FORCE or SETAAL */
};

/* A query on its way. It is a plain value, and all that overlay_answer() needs. */
struct overlay_query {
    struct overlay_question question;
    struct envelope envelope;
};

/* One step of a traced lookup. */
struct overlay_hop {
    unsigned attempt;
    unsigned number; /* 0 is the first server */
    const struct overlay_server *server;
    enum route_type route; /* by which the query was sent to it */
    bool silent;           /* it sent no receipt */
};

/*
 * Takes a lookup's result, a plain DNS response. `deliver` is called once with `last`; or, for
 * SETAAL, first with ALNOERR, and last with the ALNOTIF or with NULL when the wait is over.
 * With `trace`, each server on the way reports.
 */
struct overlay_sink {
    void (*deliver)(void *context, const uint8_t *message, size_t size, bool last);
    void (*trace)(void *context, const struct overlay_hop *hop);
    void *context;
};

enum overlay_event {
    OVERLAY_MOVED,         /* our own layers changed, and have come to rest */
    OVERLAY_UNREACHABLE,   /* a TREE route got its stamp */
    OVERLAY_BACK,          /* and lost it again */
    OVERLAY_LOST,          /* nobody took an unreachable server's place in the tree */
    OVERLAY_NO_BOOTSTRAP,  /* a bootstrap server does not answer */
    OVERLAY_REFUSED,       /* that server does not approve our key for our domains */
    OVERLAY_BAD_SIGNATURE, /* the server has only an endpoint: the packet's source */
    OVERLAY_UNAPPROVED,    /* its key does not cover all its domains */
};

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

enum overlay_standing {
    OVERLAY_JOINING, /* it is finding its place, or a new one */
    OVERLAY_JOINED,
    OVERLAY_CUT_OFF, /* from all the others, or from the groups above */
};

struct overlay;

/* The defaults, with no endpoint, domain or key. */
struct overlay_config overlay_config_default(void);
/* Whether the key of this name may own `domain`; with a NULL name, whether any may. */
bool overlay_config_approves(const struct overlay_config *config, const uint8_t *key_name,
                             const struct overlay_domain *domain);

/* Joins at the first overlay_tick(). `random` must outlive it. NULL without memory. */
struct overlay *overlay_new(const struct overlay_config *config, const struct overlay_hooks *hooks,
                            struct random *random, int64_t now);
/* Ends the open lookups with SERVFAIL, and the waits with NULL. Takes NULL. */
void overlay_free(struct overlay *overlay);
/* Takes a new config, which has the same endpoint. Lookups go on. */
void overlay_configure(struct overlay *overlay, const struct overlay_config *config, int64_t now);

void overlay_receive(struct overlay *overlay, const struct endpoint *from, const uint8_t *data,
                     size_t size, int64_t now);
/* When overlay_tick() is due. Any other call may bring it forward. */
int64_t overlay_deadline(const struct overlay *overlay);
void overlay_tick(struct overlay *overlay, int64_t now);

/* Whether `name` is within an approved domain, or shares `manet` or `arpa` with one. */
bool overlay_covers(const struct overlay *overlay, const uint8_t *name);
/* Whether `name` is within one of our domains, but on the way to a site further down. */
bool overlay_delegates(const struct overlay *overlay, const uint8_t *name);
/*
 * Looks up a name that is not the root. The sink may be called before this returns. A SETAAL takes
 * the place of an earlier one with the same `asker`, name and type.
 */
void overlay_ask(struct overlay *overlay, const struct overlay_question *question,
                 const struct endpoint *asker, struct overlay_sink sink, int64_t now);
/* Sends the authority's response to the first server; for SETAAL, the ALNOTIF too. */
void overlay_answer(struct overlay *overlay, const struct overlay_query *query,
                    const uint8_t *message, size_t size, int64_t now);

const struct overlay_config *overlay_config(const struct overlay *overlay);
const struct overlay_server *overlay_self(const struct overlay *overlay);
const struct route_table *overlay_table(const struct overlay *overlay);
enum overlay_standing overlay_standing(const struct overlay *overlay);
uint64_t overlay_count(const struct overlay *overlay, enum overlay_counter counter);
const char *overlay_counter_name(enum overlay_counter counter);
/* Grows whenever a route of this type comes, goes or changes; for TREE, with our own layers too. */
uint64_t overlay_revision(const struct overlay *overlay, enum route_type type);

#endif
