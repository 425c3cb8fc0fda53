#include "gateway/overlay/protocol/query/forwarder.h"

#include <assert.h>
#include <stdlib.h>

#include "common/hash.h"
#include "gateway/overlay/protocol/query/routing.h"

/* A query that we hold until a next hop has sent its receipt. */
struct pending_query {
    TAILQ_ENTRY(pending_query) link;
    int64_t due;
    uint64_t nonce;
    struct routed_query routed;
};

static bool is_origin(const struct forwarder *forwarder, const struct overlay_query *query)
{
    return endpoint_equal(&query->envelope.origin, &forwarder->self->endpoint);
}

/* Tells the first server that the query came to us, or that `silent` did not take it from us. */
static void send_trace_report(struct forwarder *forwarder, const struct overlay_query *query,
                              const struct peer *silent, int64_t now)
{
    if ((query->envelope.flags & ENVELOPE_TRACE) == 0)
        return;
    uint8_t buffer[OVERLAY_MOST_SERVER_SIZE];
    struct writer others = writer_of(buffer, sizeof buffer);
    struct envelope report = query->envelope;
    report.nonce = report.token;
    if (silent != NULL) {
        const struct entity_details details = peer_details(silent, now);
        entity_write_server(&others, &silent->server, &details);
    }
    if (is_origin(forwarder, query))
        forwarder->events.traced(forwarder->events.context, &report, reader_of(buffer, others.at));
    else
        overlay_transport_send_header(forwarder->transport, &report.origin, PACKET_RECEIPT, 0,
                                      &report, &others);
}

/* Our entity for the answered name lists its replicas too. */
static struct entity_details authority_details(const struct forwarder *forwarder,
                                               const uint8_t *name)
{
    struct entity_details details = {.type = ROUTE_CACHE};
    struct overlay_domain target;
    domain_from_name(&target, name);
    const struct position *position = server_owning_position(forwarder->self, &target);
    if (position == NULL)
        return details;
    details.replica_position = (size_t)(position - forwarder->self->positions);
    for (size_t i = 0; i < forwarder->peers->table.tree_count; i++) {
        const struct peer *peer = forwarder->peers->table.peers[i];
        if (peer->state == PEER_LIVE && details.replica_count < OVERLAY_MOST_REPLICAS &&
            server_find_position(&peer->server, &position->domain) != NULL)
            details.replicas[details.replica_count++] = peer->server.endpoint;
    }
    return details;
}

static bool send_answer(struct forwarder *forwarder, const struct overlay_query *query,
                        const uint8_t *message, size_t size, int64_t now)
{
    struct envelope envelope = query->envelope;
    envelope.nonce = envelope.token;
    struct message parsed;
    if (size > OVERLAY_DATAGRAM_SIZE || !message_parse(&parsed, message, size) ||
        !parsed.has_question)
        return false;
    if (is_origin(forwarder, query)) {
        forwarder->events.answered(forwarder->events.context, &envelope, &parsed, now);
        return true;
    }
    const struct entity_details details = authority_details(forwarder, query->question.name);
    return overlay_transport_send(
        forwarder->transport, &envelope.origin,
        (struct packet_parts){
            .body = message, .body_size = size, .details = &details, .envelope = &envelope});
}

static void send_rcode(struct forwarder *forwarder, const struct overlay_query *query,
                       uint16_t rcode, int64_t now)
{
    uint8_t message[QUESTION_MESSAGE_SIZE];
    send_answer(forwarder, query, message,
                overlay_question_write(message, &query->question, DNS_FLAG_QR, rcode), now);
}

void forwarder_answer(struct forwarder *forwarder, const struct overlay_query *query,
                      const uint8_t *message, size_t size, int64_t now)
{
    if (!send_answer(forwarder, query, message, size, now))
        send_rcode(forwarder, query, DNS_RCODE_SERVFAIL, now);
}

static bool send_on(struct forwarder *forwarder, struct pending_query *pending, int64_t now)
{
    struct envelope envelope = pending->routed.query.envelope;
    if (pending->routed.try_count == ROUTING_MOST_TRIES || envelope.hops == OVERLAY_MOST_HOPS)
        return false;
    struct peer *peer = routing_choose(&forwarder->peers->table, forwarder->self, &pending->routed,
                                       forwarder->random, now);
    if (peer == NULL)
        return false;
    envelope.flags &= (uint8_t)~ENVELOPE_CACHED;
    if (peer->type == ROUTE_CACHE)
        envelope.flags |= ENVELOPE_CACHED;
    envelope.nonce = pending->nonce;
    envelope.path[envelope.hops++] = forwarder->self->id;
    peer->used_at = now;
    pending->routed.tried[pending->routed.try_count++] = peer->server.id;
    pending->due = now + forwarder->config->timeout_ms;
    TAILQ_INSERT_TAIL(&forwarder->pending, pending, link);
    forwarder->pending_count++;
    forwarder->counters.sent++;

    uint8_t body[QUESTION_MESSAGE_SIZE];
    const size_t size = overlay_question_write(body, &pending->routed.query.question, 0, 0);
    overlay_transport_send(
        forwarder->transport, &peer->server.endpoint,
        (struct packet_parts){.body = body, .body_size = size, .envelope = &envelope});
    return true;
}

/* The layer of the deepest group above the target, or 0 if we do not know all its members. */
static unsigned dead_end_layer(const struct forwarder *forwarder,
                               const struct overlay_domain *target)
{
    const unsigned own = server_distance(forwarder->self, target);
    for (size_t i = 0; i < forwarder->self->position_count; i++) {
        const struct position *position = &forwarder->self->positions[i];
        const unsigned layer = position_meeting_layer(position, target);
        if (position_distance(position, target) == own &&
            overlay_tree_knows_group(forwarder->tree, i, layer))
            return layer;
    }
    return 0;
}

static void ask_authority(struct forwarder *forwarder, const struct overlay_query *query)
{
    forwarder->counters.answered++;
    forwarder->events.ask_authority(forwarder->events.context, query);
}

/* Ends a query that has no next hop. Returns true if it was sent on as a final query instead. */
static bool conclude(struct forwarder *forwarder, struct pending_query *pending, int64_t now)
{
    const struct overlay_domain *target = &pending->routed.target;
    const bool stuck = overlay_query_is_final(&pending->routed.query) ||
                       routing_has_closer_route(&forwarder->peers->table, forwarder->self, target);
    const unsigned owner =
        routing_owner_distance(&forwarder->peers->table, forwarder->self, target);
    const unsigned layer = stuck ? 0 : dead_end_layer(forwarder, target);
    uint16_t rcode = DNS_RCODE_SERVFAIL;
    if (!stuck && owner != DISTANCE_INFINITE &&
        owner == server_owner_distance(forwarder->self, target)) {
        ask_authority(forwarder, &pending->routed.query);
        return false;
    }
    if (layer > 0 && owner == DISTANCE_INFINITE) {
        /* A name with sites under it exists, though nobody owns it (RFC 8020). */
        rcode = layer == target->labels ? DNS_RCODE_NOERROR : DNS_RCODE_NXDOMAIN;
    } else if (layer > 0) {
        pending->routed.query.envelope.flags |= ENVELOPE_FINAL;
        pending->routed.try_count = 0;
        if (send_on(forwarder, pending, now))
            return true;
    }
    send_rcode(forwarder, &pending->routed.query, rcode, now);
    return false;
}

static void advance(struct forwarder *forwarder, struct pending_query *pending, int64_t now)
{
    if (!send_on(forwarder, pending, now) && !conclude(forwarder, pending, now))
        free(pending);
}

void forwarder_start(struct forwarder *forwarder, const struct overlay_query *query, int64_t now)
{
    struct pending_query *pending =
        forwarder->pending_count < OVERLAY_MOST_PENDING ? malloc(sizeof *pending) : NULL;
    send_trace_report(forwarder, query, NULL, now);
    if (pending == NULL) {
        forwarder->counters.over_limit++;
        send_rcode(forwarder, query, DNS_RCODE_SERVFAIL, now);
        return;
    }
    pending->nonce = random_next(forwarder->random);
    pending->routed.try_count = 0;
    pending->routed.query = *query;
    domain_from_name(&pending->routed.target, query->question.name);
    if (!overlay_query_is_final(&pending->routed.query)) {
        advance(forwarder, pending, now);
        return;
    }
    if (server_owning_position(forwarder->self, &pending->routed.target) != NULL)
        ask_authority(forwarder, query);
    else
        send_rcode(forwarder, query, DNS_RCODE_SERVFAIL, now);
    free(pending);
}

/* A query comes twice when our receipt was lost. */
static bool seen_before(struct forwarder *forwarder, const struct envelope *envelope)
{
    const uint64_t hash = hash_mix(envelope->token) + envelope->attempt +
                          ((uint64_t)(envelope->flags & ENVELOPE_FINAL) << 8);
    for (size_t i = 0; i < FORWARDER_RECENT_QUERIES; i++) {
        if (forwarder->recent[i] == hash)
            return true;
    }
    forwarder->recent[forwarder->recent_next++ % FORWARDER_RECENT_QUERIES] = hash;
    return false;
}

void forwarder_receive(struct forwarder *forwarder, const struct packet *packet, int64_t now)
{
    const struct envelope receipt = {.nonce = packet->envelope.nonce};
    overlay_transport_send_header(forwarder->transport, &packet->sender.server.endpoint,
                                  PACKET_RECEIPT, 0, &receipt, NULL);
    forwarder->counters.received++;
    if (seen_before(forwarder, &packet->envelope))
        return;
    struct overlay_query query = {
        .question = {.type = packet->body.question.type, .opcode = packet->body.opcode},
        .envelope = packet->envelope};
    name_copy(query.question.name, packet->body.question.name);
    forwarder_start(forwarder, &query, now);
}

static void detach(struct forwarder *forwarder, struct pending_query *pending)
{
    TAILQ_REMOVE(&forwarder->pending, pending, link);
    assert(TAILQ_FIRST(&forwarder->pending) != pending); /* for static analysers */
    forwarder->pending_count--;
}

void forwarder_receive_receipt(struct forwarder *forwarder, const struct packet *packet,
                               int64_t now)
{
    const struct overlay_server *sender = &packet->sender.server;
    struct pending_query *pending;
    TAILQ_FOREACH(pending, &forwarder->pending, link) {
        if (pending->nonce == packet->envelope.nonce &&
            routing_count_tries(&pending->routed, sender->id) > 0) {
            detach(forwarder, pending);
            free(pending);
            peers_confirm(forwarder->peers, sender, now);
            return;
        }
    }
}

int64_t forwarder_deadline(const struct forwarder *forwarder)
{
    const struct pending_query *first = TAILQ_FIRST(&forwarder->pending);
    return first != NULL ? first->due : INT64_MAX;
}

void forwarder_tick(struct forwarder *forwarder, int64_t now)
{
    while (forwarder_deadline(forwarder) <= now) {
        struct pending_query *pending = TAILQ_FIRST(&forwarder->pending);
        struct peer *silent = table_find(&forwarder->peers->table,
                                         pending->routed.tried[pending->routed.try_count - 1]);
        detach(forwarder, pending);
        forwarder->counters.receipts_missed++;
        if (silent != NULL) {
            silent->suspect = true;
            send_trace_report(forwarder, &pending->routed.query, silent, now);
            if (silent->state != PEER_UNREACHABLE)
                peers_probe(forwarder->peers, silent, 0, false, now);
        }
        advance(forwarder, pending, now);
    }
}

void forwarder_clear(struct forwarder *forwarder)
{
    for (struct pending_query *pending = TAILQ_FIRST(&forwarder->pending), *next; pending != NULL;
         pending = next) {
        next = TAILQ_NEXT(pending, link);
        free(pending);
    }
    TAILQ_INIT(&forwarder->pending);
    forwarder->pending_count = 0;
}
