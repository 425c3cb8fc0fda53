/* The names and addresses that must be ours alone, and the choice of a managed address. */
#ifndef MANET_RESPONDER_MESH_CONFLICT_CLAIMS_H
#define MANET_RESPONDER_MESH_CONFLICT_CLAIMS_H

#include "responder/mesh/base/queue.h"
#include "responder/mesh/directory/index.h"
#include "responder/mesh/zone/zone.h"

struct claim {
    struct queue_entry entry;
    enum mesh_claim_kind kind;
    enum mesh_claim_state state;
    bool wanted;
    bool verified;   /* at a time when there was somebody to ask */
    bool configured; /* the host has been told to add this managed address */
    bool secondary;  /* other nodes may have this address too, which `rival_heard` then shows */
    struct address address;
    int64_t held_since;

    /* The state of its verification, which probes.c keeps. */
    int64_t due;
    int64_t waiting_since; /* for the directory, before the first round; else 0 */
    int64_t rest_until;    /* a mere hint starts no round before this */
    int64_t paused_at;     /* while `due` is just the pause before a recheck; else 0 */
    uint8_t doublings;     /* of that pause */
    uint8_t probes_left;   /* in this round, its last wait included; 0 between rounds */
    uint8_t attempt;
    uint8_t rounds; /* in a row, for the same cause */
    bool rival_heard;
    bool hinted; /* during the rest */

    uint64_t rival;
    uint32_t rival_rtt; /* of the last answer: our tree may not reach as far as the rival */
    uint8_t rival_name[NAME_SIZE];
    uint8_t name[NAME_SIZE];
};

struct claims {
    struct context *context;
    struct zone *zone;
    const struct name_index *index;

    struct queue all;
    int64_t due;
    uint8_t picks; /* managed addresses that we have tried since we last held one */
    bool changed;  /* stays set until its reader clears it */
};

/* Before the first claims_configure(): takes up the managed address of an earlier run. */
void claims_restore_address(struct claims *claims, const struct address *address);
/* Brings the claims in line with the zone and the settings. */
void claims_configure(struct claims *claims);
struct claim *claims_find(const struct claims *claims, const uint8_t *name);
enum name_state claims_name_state(const struct claims *claims, const uint8_t *name);
/* Whether the short name awaits its first verdict. */
bool claims_name_pending(const struct claims *claims);

void claims_set_state(struct claims *claims, struct claim *claim, enum mesh_claim_state state);
void claims_schedule(struct claims *claims, struct claim *claim, int64_t due);
/* Raises an event of the host's. */
void claims_report(const struct claims *claims, const struct claim *claim,
                   enum mesh_event_kind kind);
/* The managed address is verified: publishes it, and has the host configure it. */
void claims_keep_address(struct claims *claims, struct claim *claim);
/* Gives the managed address up, and starts on another. Frees the claim. */
void claims_replace_address(struct claims *claims, struct claim *claim);

#endif
