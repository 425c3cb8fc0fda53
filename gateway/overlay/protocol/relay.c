#include "gateway/overlay/protocol/relay.h"

#include <assert.h>
#include <stdlib.h>

#include "common/hash.h"
#include "common/macros.h"
#include "gateway/overlay/protocol/lookup.h"
#include "gateway/overlay/protocol/peers.h"
#include "gateway/overlay/protocol/tree.h"

#define RELAY_SENDS 8
#define SENDS_TO_LIVE_PEER 3

/* A query that we hold until a next hop has taken it. */
struct relay {
    TAILQ_ENTRY(relay) link; /* in the order of `due` */
    int64_t due;
    uint64_t nonce;
    size_t sends;
    uint64_t tried[RELAY_SENDS];
    struct overlay_domain target;
    struct overlay_query query;
};

/* Routes of one rank are tried only when none of the ranks before is left. */
enum rank {
    RANK_GOOD,
    RANK_CACHED_AFTER_MISS, /* where one cached server is dead, its neighbours may be too */
    RANK_DOUBTFUL,
    RANK_STAMPED,
    RANK_UNUSABLE,
};

static bool is_final(const struct relay *relay)
{
    return (relay->query.envelope.flags & ENVELOPE_FINAL) != 0;
}

static size_t count_id(const uint64_t *ids, size_t count, uint64_t id)
{
    size_t found = 0;
    for (size_t i = 0; i < count; i++)
        found += ids[i] == id;
    return found;
}

static unsigned owner_distance(const struct overlay_server *server,
                               const struct overlay_domain *target)
{
    const struct seat *seat = server_owning_seat(server, target);
    return seat != NULL ? (unsigned)(target->labels - seat->domain.labels) : DISTANCE_INFINITE;
}

static unsigned least_owner_distance(const struct overlay *overlay,
                                     const struct overlay_domain *target)
{
    unsigned least = owner_distance(&overlay->self, target);
    for (size_t i = 0; i < overlay->table.tree_count; i++) {
        const unsigned distance = owner_distance(&overlay->table.peers[i]->server, target);
        least = MIN_OF(least, distance);
    }
    return least;
}

static enum rank rank_of(const struct overlay *overlay, const struct relay *relay,
                         const struct peer *peer)
{
    const struct envelope *envelope = &relay->query.envelope;
    const size_t tries = count_id(relay->tried, relay->sends, peer->server.id);
    if (!is_final(relay) && count_id(envelope->path, envelope->hops, peer->server.id) > 0)
        return RANK_UNUSABLE;
    if (peer->type == ROUTE_CACHE) {
        if (peer->state != PEER_LIVE || peer->suspect || peer->expires_at <= overlay->now)
            return RANK_UNUSABLE;
        return relay->sends == 0 ? RANK_GOOD : tries == 0 ? RANK_CACHED_AFTER_MISS : RANK_UNUSABLE;
    }
    if (peer->state == PEER_UNREACHABLE)
        return tries == 0 ? RANK_STAMPED : RANK_UNUSABLE;
    if (tries >= SENDS_TO_LIVE_PEER)
        return RANK_UNUSABLE;
    return peer->state == PEER_LIVE && !peer->suspect && tries == 0 ? RANK_GOOD : RANK_DOUBTFUL;
}

/* At random among the best routes that are closer than we are; a final query's go to its owner. */
static struct peer *choose_hop(struct overlay *overlay, const struct relay *relay)
{
    const struct overlay_domain *target = &relay->target;
    const bool final = is_final(relay);
    const unsigned limit =
        final ? least_owner_distance(overlay, target) + 1 : server_distance(&overlay->self, target);
    const size_t count = final ? overlay->table.tree_count : overlay->table.count;
    struct peer *best = NULL;
    uint64_t best_score = UINT64_MAX;
    uint32_t ties = 0;
    uint64_t marks = 0;
    for (size_t i = 0; i < count; i++) {
        if ((overlay->table.tags[i].marks & marks) != marks)
            continue;
        struct peer *peer = overlay->table.peers[i];
        const unsigned distance =
            final ? owner_distance(&peer->server, target) : server_distance(&peer->server, target);
        if (distance >= limit || distance > best_score)
            continue;
        const enum rank rank = rank_of(overlay, relay, peer);
        const uint64_t tries = count_id(relay->tried, relay->sends, peer->server.id);
        const uint64_t score = (uint64_t)rank << 40 | tries << 32 | distance;
        if (rank == RANK_UNUSABLE || score > best_score)
            continue;
        ties = score == best_score ? ties + 1 : 1;
        if (ties == 1 && rank == RANK_GOOD && !final)
            marks = distance_marks(distance, target);
        best_score = score;
        if (ties == 1 || random_below(overlay->random, ties) == 0)
            best = peer;
    }
    return best;
}

bool relay_tree_leads_on(const struct overlay *overlay, const struct overlay_domain *target)
{
    const unsigned own = server_distance(&overlay->self, target);
    for (size_t i = 0; i < overlay->table.tree_count; i++) {
        if (server_distance(&overlay->table.peers[i]->server, target) < own)
            return true;
    }
    return false;
}

static bool is_origin(const struct overlay *overlay, const struct overlay_query *query)
{
    return endpoint_equal(&query->envelope.origin, &overlay->self.endpoint);
}

/* Tells the first server that the query came to us, or that `silent` did not take it from us. */
static void tell_origin(struct overlay *overlay, const struct overlay_query *query,
                        const struct peer *silent)
{
    if ((query->envelope.flags & ENVELOPE_TRACE) == 0)
        return;
    uint8_t buffer[OVERLAY_MOST_SERVER_SIZE];
    struct writer others = writer_of(buffer, sizeof buffer);
    struct envelope report = query->envelope;
    report.nonce = report.token;
    if (silent != NULL) {
        const struct entity_details details = peer_details(silent, overlay->now);
        entity_write_server(&others, &silent->server, &details);
    }
    if (is_origin(overlay, query))
        lookup_take_report(overlay, &report, &overlay->self, reader_of(buffer, others.at));
    else
        node_send_bare(overlay, &report.origin, PACKET_RECEIPT, 0, &report, &others);
}

/* Our entity for the answered name lists its replicas too. */
static struct entity_details authority_details(const struct overlay *overlay, const uint8_t *name)
{
    struct entity_details details = {.type = ROUTE_CACHE};
    struct overlay_domain target;
    domain_from_name(&target, name);
    const struct seat *seat = server_owning_seat(&overlay->self, &target);
    if (seat == NULL)
        return details;
    details.replica_seat = (size_t)(seat - overlay->seats);
    for (size_t i = 0; i < overlay->table.tree_count; i++) {
        const struct peer *peer = overlay->table.peers[i];
        if (peer->state == PEER_LIVE && details.replica_count < OVERLAY_MOST_REPLICAS &&
            server_find_seat(&peer->server, &seat->domain) != NULL)
            details.replicas[details.replica_count++] = peer->server.endpoint;
    }
    return details;
}

static bool send_answer(struct overlay *overlay, const struct overlay_query *query,
                        const uint8_t *message, size_t size)
{
    struct envelope envelope = query->envelope;
    envelope.nonce = envelope.token;
    struct message parsed;
    if (size > OVERLAY_DATAGRAM_SIZE || !message_parse(&parsed, message, size) ||
        !parsed.has_question)
        return false;
    if (is_origin(overlay, query)) {
        lookup_take_answer(overlay, &envelope, &overlay->self, &parsed);
        return true;
    }
    const struct entity_details details = authority_details(overlay, query->question.name);
    return node_send(
        overlay, &envelope.origin,
        (struct packet_parts){
            .body = message, .body_size = size, .details = &details, .envelope = &envelope});
}

static void send_rcode(struct overlay *overlay, const struct overlay_query *query, uint16_t rcode)
{
    uint8_t message[QUESTION_MESSAGE_SIZE];
    send_answer(overlay, query, message,
                lookup_write_question(message, &query->question, DNS_FLAG_QR, rcode));
}

void relay_answer(struct overlay *overlay, const struct overlay_query *query,
                  const uint8_t *message, size_t size)
{
    if (!send_answer(overlay, query, message, size))
        send_rcode(overlay, query, DNS_RCODE_SERVFAIL);
}

static bool send_on(struct overlay *overlay, struct relay *relay)
{
    struct envelope envelope = relay->query.envelope;
    if (relay->sends == RELAY_SENDS || envelope.hops == OVERLAY_MOST_HOPS)
        return false;
    struct peer *peer = choose_hop(overlay, relay);
    if (peer == NULL)
        return false;
    envelope.flags &= (uint8_t)~ENVELOPE_CACHED;
    if (peer->type == ROUTE_CACHE)
        envelope.flags |= ENVELOPE_CACHED;
    envelope.nonce = relay->nonce;
    envelope.path[envelope.hops++] = overlay->self.id;
    peer->used_at = overlay->now;
    relay->tried[relay->sends++] = peer->server.id;
    relay->due = overlay->now + overlay->config.timeout_ms;
    TAILQ_INSERT_TAIL(&overlay->relays, relay, link);
    overlay->relay_count++;
    overlay->counters[OVERLAY_COUNT_QUERIES_SENT]++;

    uint8_t body[QUESTION_MESSAGE_SIZE];
    const size_t size = lookup_write_question(body, &relay->query.question, 0, 0);
    node_send(overlay, &peer->server.endpoint,
              (struct packet_parts){.body = body, .body_size = size, .envelope = &envelope});
    return true;
}

/* The layer of the group in which the way down to the target ends; 0 unless we know that group. */
static unsigned dead_end_layer(const struct overlay *overlay, const struct overlay_domain *target)
{
    const unsigned own = server_distance(&overlay->self, target);
    for (size_t i = 0; i < overlay->self.seat_count; i++) {
        const struct seat *seat = &overlay->seats[i];
        const unsigned layer = seat_meeting_layer(seat, target);
        if (seat_distance(seat, target) == own && tree_knows_group(overlay, i, layer))
            return layer;
    }
    return 0;
}

static void ask_authority(struct overlay *overlay, const struct overlay_query *query)
{
    overlay->counters[OVERLAY_COUNT_QUERIES_ANSWERED]++;
    overlay->hooks.ask_authority(overlay->hooks.context, query);
}

/* Ends a query that no next hop takes. Returns whether it went on after all, as a final one. */
static bool conclude(struct overlay *overlay, struct relay *relay)
{
    const struct overlay_domain *target = &relay->target;
    const bool stuck = is_final(relay) || relay_tree_leads_on(overlay, target);
    const unsigned owner = least_owner_distance(overlay, target);
    const unsigned layer = stuck ? 0 : dead_end_layer(overlay, target);
    uint16_t rcode = DNS_RCODE_SERVFAIL;
    if (!stuck && owner != DISTANCE_INFINITE && owner == owner_distance(&overlay->self, target)) {
        ask_authority(overlay, &relay->query);
        return false;
    }
    if (layer > 0 && owner == DISTANCE_INFINITE) {
        /* A name with sites under it exists, though nobody owns it (RFC 8020). */
        rcode = layer == target->labels ? DNS_RCODE_NOERROR : DNS_RCODE_NXDOMAIN;
    } else if (layer > 0) {
        relay->query.envelope.flags |= ENVELOPE_FINAL;
        relay->sends = 0;
        if (send_on(overlay, relay))
            return true;
    }
    send_rcode(overlay, &relay->query, rcode);
    return false;
}

static void advance(struct overlay *overlay, struct relay *relay)
{
    if (!send_on(overlay, relay) && !conclude(overlay, relay))
        free(relay);
}

void relay_start(struct overlay *overlay, const struct overlay_query *query)
{
    struct relay *relay = overlay->relay_count < OVERLAY_MOST_RELAYS ? malloc(sizeof *relay) : NULL;
    tell_origin(overlay, query, NULL);
    if (relay == NULL) {
        overlay->counters[OVERLAY_COUNT_OVER_LIMIT]++;
        send_rcode(overlay, query, DNS_RCODE_SERVFAIL);
        return;
    }
    relay->nonce = random_next(overlay->random);
    relay->sends = 0;
    relay->query = *query;
    domain_from_name(&relay->target, query->question.name);
    if (!is_final(relay)) {
        advance(overlay, relay);
        return;
    }
    if (server_owning_seat(&overlay->self, &relay->target) != NULL)
        ask_authority(overlay, query);
    else
        send_rcode(overlay, query, DNS_RCODE_SERVFAIL);
    free(relay);
}

/* A query comes twice when our receipt was lost. */
static bool seen_before(struct overlay *overlay, const struct envelope *envelope)
{
    const uint64_t mark = hash_mix(envelope->token) + envelope->attempt +
                          ((uint64_t)(envelope->flags & ENVELOPE_FINAL) << 8);
    if (count_id(overlay->recent, NODE_RECENT_QUERIES, mark) > 0)
        return true;
    overlay->recent[overlay->recent_next++ % NODE_RECENT_QUERIES] = mark;
    return false;
}

void relay_receive(struct overlay *overlay, const struct packet *packet)
{
    const struct envelope receipt = {.nonce = packet->envelope.nonce};
    node_send_bare(overlay, &packet->sender.server.endpoint, PACKET_RECEIPT, 0, &receipt, NULL);
    overlay->counters[OVERLAY_COUNT_QUERIES_RECEIVED]++;
    if (seen_before(overlay, &packet->envelope))
        return;
    struct overlay_query query = {
        .question = {.type = packet->body.question.type, .opcode = packet->body.opcode},
        .envelope = packet->envelope};
    name_copy(query.question.name, packet->body.question.name);
    relay_start(overlay, &query);
}

static void detach(struct overlay *overlay, struct relay *relay)
{
    TAILQ_REMOVE(&overlay->relays, relay, link);
    assert(TAILQ_FIRST(&overlay->relays) != relay); /* for static analysers */
    overlay->relay_count--;
}

void relay_receive_receipt(struct overlay *overlay, const struct packet *packet)
{
    const struct overlay_server *sender = &packet->sender.server;
    struct relay *relay;
    TAILQ_FOREACH(relay, &overlay->relays, link) {
        if (relay->nonce == packet->envelope.nonce &&
            count_id(relay->tried, relay->sends, sender->id) > 0) {
            detach(overlay, relay);
            free(relay);
            peers_confirm(overlay, sender);
            return;
        }
    }
}

int64_t relay_deadline(const struct overlay *overlay)
{
    const struct relay *first = TAILQ_FIRST(&overlay->relays);
    return first != NULL ? first->due : INT64_MAX;
}

void relay_tick(struct overlay *overlay)
{
    while (relay_deadline(overlay) <= overlay->now) {
        struct relay *relay = TAILQ_FIRST(&overlay->relays);
        struct peer *silent = table_find(&overlay->table, relay->tried[relay->sends - 1]);
        detach(overlay, relay);
        overlay->counters[OVERLAY_COUNT_RECEIPTS_MISSED]++;
        if (silent != NULL) {
            silent->suspect = true;
            tell_origin(overlay, &relay->query, silent);
            if (silent->state != PEER_UNREACHABLE)
                peers_probe(overlay, silent, 0, false);
        }
        advance(overlay, relay);
    }
}

void relay_clear(struct overlay *overlay)
{
    for (struct relay *relay = TAILQ_FIRST(&overlay->relays), *next; relay != NULL; relay = next) {
        next = TAILQ_NEXT(relay, link);
        free(relay);
    }
    TAILQ_INIT(&overlay->relays);
    overlay->relay_count = 0;
}
