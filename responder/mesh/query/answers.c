/* Answers return along their query's trail. Where two owners' answers meet, a DUR goes to each. */
#include <stdlib.h>

#include "responder/mesh/node.h"
#include "responder/mesh/query/relay.h"
#include "responder/mesh/records/peek.h"

#define MOST_OWNERS 16 /* of a name that should have one */
/* A verification decides who keeps a name, and nothing acknowledges its messages. */
#define CAREFUL_COPIES 3

static struct trail *trail_of(const struct mesh *mesh, const struct packet *packet)
{
    const struct question *question = &packet->message.question;
    struct reader body = packet->option.body;
    const bool ours = packet->option.kind != 0;
    return trails_find(mesh, ours ? reader_u64(&body) : packet->message.id, ours, question->name,
                       question->type);
}

const struct tsig_mac *relay_request_mac(const struct mesh *mesh, const struct packet *packet)
{
    const struct trail *trail = trail_of(mesh, packet);
    return trail != NULL && trail->sent_mac.size > 0 ? &trail->sent_mac : NULL;
}

static const struct answerer *answerers_of(const struct trail *trail, size_t *count)
{
    *count = trail->answerers.size / sizeof(struct answerer);
    return (const void *)trail->answerers.data;
}

static bool has_answered(const struct trail *trail, uint64_t owner)
{
    size_t count = 0;
    const struct answerer *answerers = answerers_of(trail, &count);
    for (size_t i = 0; i < count; i++) {
        if (answerers[i].owner == owner)
            return true;
    }
    return false;
}

static void send_dur(struct mesh *mesh, const struct trail *trail, const struct answerer *to,
                     const struct reply *other)
{
    if (to->way.to.address.size == 0) {
        claims_suspect(mesh, trail->name);
        return;
    }
    const struct asker asker = {.way = to->way,
                                .query_id = trail->query.id,
                                .id = (uint16_t)trail->query.id,
                                .most_size = DNS_DATAGRAM_SIZE,
                                .ours = true};
    mesh->counters[MESH_DURS_SENT]++;
    reply_send(mesh, OPTION_DUR, &asker, trail->name, trail->type, other, false, CAREFUL_COPIES);
}

/* Shows the reply to the owners that answered before it, but for any at `from`. */
static void tell_earlier_owners(struct mesh *mesh, const struct trail *trail,
                                const struct reply *reply, const struct way *from)
{
    size_t count = 0;
    const struct answerer *answerers = answerers_of(trail, &count);
    for (size_t i = 0; i < count; i++) {
        if (!answerers[i].shared && !way_equal(&answerers[i].way, from))
            send_dur(mesh, trail, &answerers[i], reply);
    }
}

static void keep_first(struct trail *trail, const struct reply *reply)
{
    trail->first = malloc(sizeof *trail->first);
    if (trail->first == NULL)
        return;
    buffer_append(&trail->first_records, reply->records.data, reply->records.size);
    *trail->first = *reply;
    trail->first->records = buffer_reader(&trail->first_records);
}

/* Returns whether the reply is at odds with an earlier one. */
static bool compare_owners(struct mesh *mesh, struct trail *trail, const struct reply *reply,
                           const struct answerer *answerer)
{
    if (answerer->shared)
        return false;
    if (trail->first == NULL) {
        keep_first(trail, reply);
        return false;
    }
    size_t count = 0;
    /* If both came the same way, the node there has seen them meet already. */
    if (!way_equal(&answerers_of(trail, &count)->way, &answerer->way)) {
        send_dur(mesh, trail, answerer, trail->first);
        tell_earlier_owners(mesh, trail, reply, &answerer->way);
    }
    return true;
}

static void refund(struct mesh *mesh, struct trail *trail)
{
    if (!trail->paid)
        return;
    trail->paid = false;
    if (trail->own) {
        budget_refund(mesh, BUDGET_OWN, 0);
        return;
    }
    budget_refund(mesh, BUDGET_ORIGIN, trail->query.origin | UINT64_C(1) << 32);
    budget_refund(mesh, BUDGET_RELAY, trail->source);
    if (trail->pool != BUDGET_KIND_COUNT)
        budget_refund(mesh, trail->pool, 0);
}

static bool note_answerer(struct mesh *mesh, struct trail *trail, const struct answerer *answerer)
{
    /* Many trails may not each grow to a service's limit. */
    const bool roomy = name_is_service(trail->name) && mesh->trails.table.count < MESH_MOST_LOOKUPS;
    if (trail->answerers.size / sizeof *answerer >= (roomy ? MESH_MOST_ANSWERERS : MOST_OWNERS)) {
        node_over_limit(mesh, "answers to one query");
        return false;
    }
    buffer_append(&trail->answerers, answerer, sizeof *answerer);
    return !trail->answerers.failed;
}

/* A third try for a name that has an answer: the earlier ones may have died on this very link. */
static void doubt_way_back(struct mesh *mesh, const struct trail *trail)
{
    struct neighbour *neighbour =
        mesh->settings->directory && trail->query.attempt >= 2 && !trail->asker.local
            ? neighbours_at(mesh, &trail->asker.way.to)
            : NULL;
    if (neighbour != NULL && !neighbour->deaf)
        neighbour_doubt(mesh, neighbour);
}

void relay_deliver(struct mesh *mesh, struct trail *trail, const struct reply *reply,
                   const struct way *from)
{
    const bool probe = (trail->query.flags & OPTION_QUERY_PROBE) != 0;
    const struct answerer answerer = {
        .owner = reply->owner,
        .way = from != NULL ? *from : (struct way){.routed = false},
        .shared = probe || (reply->flags & REPLY_SHARED) != 0 || name_is_service(trail->name),
    };
    if (has_answered(trail, reply->owner) || !note_answerer(mesh, trail, &answerer))
        return;
    if (reply->rcode == DNS_RCODE_NOERROR)
        refund(mesh, trail);
    const bool disputed = compare_owners(mesh, trail, reply, &answerer);

    if (!trail->own) {
        mesh->counters[MESH_ANSWERS_RELAYED] += from != NULL;
        doubt_way_back(mesh, trail);
        reply_send(mesh, OPTION_ANSWER, &trail->asker, trail->name, trail->type, reply,
                   from == NULL, probe ? CAREFUL_COPIES : 1);
    } else if (probe) {
        claims_hear_rival(mesh, trail->name, reply, trail->started_at);
    } else if (disputed) {
        memos_drop(mesh, trail->name, trail->type);
    } else {
        lookups_hear(mesh, trail->name, trail->type, reply);
    }
}

void relay_receive_answer(struct mesh *mesh, struct packet *packet)
{
    struct trail *trail = trail_of(mesh, packet);
    if (trail == NULL || !trail->sent) {
        relay_receive_dur(mesh, packet);
        return;
    }
    struct reply reply;
    struct buffer records = {0};
    uint64_t id = 0;
    /* Only a gateway may say that a name does not exist; a node knows that of its own alone. */
    if (reply_read(mesh, packet, &reply, &id, &records) && reply.owner != mesh->id &&
        (reply.rcode == DNS_RCODE_NOERROR ||
         ((reply.flags & REPLY_SHARED) != 0 && peek_is_foreign(mesh, trail->name))))
        relay_deliver(mesh, trail, &reply, &packet->way);
    buffer_free(&records);
}

void relay_receive_dur(struct mesh *mesh, struct packet *packet)
{
    struct reply reply;
    struct buffer records = {0};
    uint64_t id = 0;
    if (reply_read(mesh, packet, &reply, &id, &records) && reply.rcode == DNS_RCODE_NOERROR &&
        (reply.flags & REPLY_SHARED) == 0) {
        struct trail *trail = trail_of(mesh, packet);
        /* As one that is shared, it is passed on once and never shown a DUR itself. */
        const struct answerer seen = {.owner = reply.owner, .shared = true};
        if (reply.owner != mesh->id)
            claims_suspect(mesh, packet->message.question.name);
        if (trail != NULL && !has_answered(trail, reply.owner) && note_answerer(mesh, trail, &seen))
            tell_earlier_owners(mesh, trail, &reply, &packet->way);
    }
    buffer_free(&records);
}
