/*
 * The names and addresses that must be ours alone, and their verification.
 *
 * Whatever raises a doubt (the directory, a DUR, another's probe) only starts a round of probes. A
 * claim is given up only for a rival that answers one and wins by the rule in verify.c. Each side
 * decides on its own loss alone.
 */
#ifndef MANET_RESPONDER_MESH_RECORDS_CLAIMS_H
#define MANET_RESPONDER_MESH_RECORDS_CLAIMS_H

#include "responder/mesh/query/reply.h"
#include "responder/mesh/util/queue.h"

struct claim {
    struct queue_entry entry;
    enum mesh_claim_kind kind;
    enum mesh_claim_state state;
    bool wanted;
    bool verified;   /* with somebody there to ask */
    bool configured; /* a managed address, as far as the host has been told */
    struct address address;
    int64_t held_since;

    int64_t due;
    int64_t waiting_since; /* for the directory, before the first round; else 0 */
    int64_t rest_until;    /* no round for a mere hint before this */
    uint8_t probes_left;   /* in this round, its last wait included; 0 between rounds */
    uint8_t attempt;
    uint8_t rounds; /* in a row, for the same cause */
    bool rival_heard;
    bool hinted; /* during the rest */

    uint64_t rival;
    uint8_t rival_name[NAME_SIZE];
    uint8_t name[NAME_SIZE];
};

struct claims {
    struct queue all;
    int64_t due;
    uint64_t last_tree; /* with the directory off: the leader whose tree we last met */
    int64_t met_at;
    uint8_t picks; /* managed addresses tried since one was last ours */
    bool started;
};

/* The list, in claims.c. */

void claims_configure(struct mesh *mesh, const struct mesh_setup *setup);
struct claim *claims_find(const struct mesh *mesh, const uint8_t *name);
bool claims_hold(const struct mesh *mesh, const uint8_t *name);
/* Whether the short name awaits its first verdict. */
bool claims_name_pending(const struct claims *claims);
/* The managed address while we hold it; else NULL. */
const struct address *claims_managed_address(const struct claims *claims);
void claim_schedule(struct mesh *mesh, struct claim *claim, int64_t due);
void claim_tell(struct mesh *mesh, const struct claim *claim, enum mesh_event_kind kind);
/* Gives the managed address up, and starts on another. Frees the claim. */
void claims_replace_address(struct mesh *mesh, struct claim *claim);

/* Verification, in verify.c. */

/* There is somebody new to ask. */
void claims_wake(struct mesh *mesh);
/* With the directory off: a directory's nodes have come in reach, and it will not list our names.
 */
void claims_meet_tree(struct mesh *mesh, uint64_t leader);
void claims_tick(struct mesh *mesh);
/* The directory has changed for the name with this key. */
void claims_touch(struct mesh *mesh, uint64_t key);
/* Somebody else seems to have the name. */
void claims_suspect(struct mesh *mesh, const uint8_t *name);
/* A name that we lost may be free: a query for it went unanswered, or its holder sent a notice. */
void claims_hear_unanswered(struct mesh *mesh, const uint8_t *name);
void claims_rival_changed(struct mesh *mesh, uint64_t id);
/* Fills in our standing. False if we do not lay claim to the name. */
bool claims_answer_probe(struct mesh *mesh, const uint8_t *name, const struct option_query *probe,
                         struct reply *reply);
void claims_hear_rival(struct mesh *mesh, const uint8_t *name, const struct reply *reply,
                       int64_t asked_at);

#endif
