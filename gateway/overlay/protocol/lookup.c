#include "gateway/overlay/protocol/lookup.h"

#include <assert.h>
#include <stdlib.h>

#include "common/dns/builder.h"
#include "common/macros.h"
#include "gateway/overlay/protocol/peers.h"
#include "gateway/overlay/protocol/relay.h"

#define ATTEMPTS 3
#define SILENCE_MS 1100 /* a mesh takes up to a second to find that a name is missing */
#define PAUSE_MS 50     /* after a SERVFAIL: another random way, or a replica, may do better */

struct lookup {
    TAILQ_ENTRY(lookup) link;
    uint64_t token;
    int64_t due;
    int64_t deadline;
    uint8_t attempt;
    bool waiting; /* for an ALNOTIF */
    /* An answer may overtake a trace's reports, and is then held for a moment. */
    uint64_t reported; /* a bit for each hop of this attempt */
    uint64_t expected;
    uint8_t *held;
    size_t held_size;
    struct overlay_sink sink;
    struct endpoint asker;
    struct overlay_question question;
};

size_t lookup_write_question(uint8_t out[QUESTION_MESSAGE_SIZE],
                             const struct overlay_question *question, uint16_t flags,
                             uint16_t rcode)
{
    struct builder builder;
    builder_start(&builder, out, QUESTION_MESSAGE_SIZE, 0, flags);
    builder.opcode = question->opcode;
    builder.rcode = rcode;
    builder_question(&builder, question->name, question->type);
    return builder_finish(&builder);
}

static void schedule(struct overlay *overlay, struct lookup *lookup, int64_t due)
{
    lookup->due = MIN_OF(due, lookup->deadline);
    overlay->lookup_due = MIN_OF(overlay->lookup_due, lookup->due);
}

/* The lookup is gone before its sink runs, which may well start another. */
static void finish(struct overlay *overlay, struct lookup *lookup, const uint8_t *message,
                   size_t size)
{
    const struct overlay_sink sink = lookup->sink;
    uint8_t *held = lookup->held;
    TAILQ_REMOVE(&overlay->lookups, lookup, link);
    assert(TAILQ_FIRST(&overlay->lookups) != lookup); /* for static analysers */
    overlay->lookup_count--;
    overlay->wait_count -= lookup->question.opcode == DNS_OPCODE_SETAAL;
    free(lookup);
    sink.deliver(sink.context, message, size, true);
    free(held);
}

static size_t write_failure(struct overlay *overlay, uint8_t out[QUESTION_MESSAGE_SIZE],
                            const struct overlay_question *question)
{
    overlay->counters[OVERLAY_COUNT_LOOKUPS_FAILED]++;
    return lookup_write_question(out, question, DNS_FLAG_QR, DNS_RCODE_SERVFAIL);
}

static void give_up(struct overlay *overlay, struct lookup *lookup)
{
    uint8_t message[QUESTION_MESSAGE_SIZE];
    if (lookup->waiting || lookup->held != NULL)
        finish(overlay, lookup, lookup->held, lookup->held_size);
    else
        finish(overlay, lookup, message, write_failure(overlay, message, &lookup->question));
}

static void attempt(struct overlay *overlay, struct lookup *lookup)
{
    const struct overlay_query query = {
        .question = lookup->question,
        .envelope = {.flags = lookup->sink.trace != NULL ? ENVELOPE_TRACE : 0,
                     .attempt = ++lookup->attempt,
                     .token = lookup->token,
                     .origin = overlay->self.endpoint}};
    lookup->reported = 0;
    schedule(overlay, lookup,
             lookup->attempt < ATTEMPTS ? overlay->now + SILENCE_MS : lookup->deadline);
    relay_start(overlay, &query);
}

void lookup_start(struct overlay *overlay, const struct overlay_question *question,
                  const struct endpoint *asker, struct overlay_sink sink)
{
    const bool wait = question->opcode == DNS_OPCODE_SETAAL;
    const bool room = overlay->lookup_count < OVERLAY_MOST_LOOKUPS &&
                      (!wait || overlay->wait_count < OVERLAY_MOST_WAITS);
    struct lookup *lookup = room ? malloc(sizeof *lookup) : NULL;
    overlay->counters[OVERLAY_COUNT_LOOKUPS]++;
    if (lookup == NULL) {
        uint8_t message[QUESTION_MESSAGE_SIZE];
        overlay->counters[OVERLAY_COUNT_OVER_LIMIT]++;
        sink.deliver(sink.context, message, write_failure(overlay, message, question), true);
        return;
    }
    *lookup = (struct lookup){.token = random_next(overlay->random),
                              .deadline = overlay->now + OVERLAY_LOOKUP_MS,
                              .sink = sink,
                              .asker = *asker,
                              .question = *question};
    TAILQ_INSERT_HEAD(&overlay->lookups, lookup, link);
    overlay->lookup_count++;
    overlay->wait_count += wait;
    attempt(overlay, lookup);
}

static struct lookup *find(const struct overlay *overlay, uint64_t token)
{
    struct lookup *lookup;
    TAILQ_FOREACH(lookup, &overlay->lookups, link) {
        if (lookup->token == token)
            break;
    }
    return lookup;
}

static bool asks(const struct lookup *lookup, const struct question *question)
{
    return lookup->question.type == question->type &&
           name_equal(lookup->question.name, question->name);
}

/* A lookup that waits for this question; only one of `asker`, unless that is NULL. */
static struct lookup *find_wait(const struct overlay *overlay, const struct question *question,
                                const struct endpoint *asker)
{
    struct lookup *lookup;
    TAILQ_FOREACH(lookup, &overlay->lookups, link) {
        if (lookup->waiting && asks(lookup, question) &&
            (asker == NULL || endpoint_equal(&lookup->asker, asker)))
            break;
    }
    return lookup;
}

static const struct seat *owning_seat(const struct overlay_server *server, const uint8_t *name)
{
    struct overlay_domain domain;
    domain_from_name(&domain, name);
    return server_owning_seat(server, &domain);
}

/* The answer as a plain response, with only the records that its sender has a right to. */
static size_t write_result(uint8_t out[OVERLAY_DATAGRAM_SIZE], const struct lookup *lookup,
                           const struct overlay_server *sender, const struct message *answer,
                           uint16_t rcode)
{
    const bool authority = owning_seat(sender, lookup->question.name) != NULL;
    struct builder builder;
    struct record_cursor cursor;
    builder_start(&builder, out, OVERLAY_DATAGRAM_SIZE, 0,
                  DNS_FLAG_QR | (authority ? answer->flags & DNS_FLAG_AA : 0));
    builder.opcode = lookup->question.opcode;
    builder.rcode = rcode;
    builder_question(&builder, lookup->question.name, lookup->question.type);
    for (record_cursor_start(&cursor, answer); authority && record_cursor_next(&cursor);) {
        if (owning_seat(sender, cursor.record.name) != NULL &&
            !builder_record(&builder, cursor.section, &cursor.record))
            return lookup_write_question(out, &lookup->question, DNS_FLAG_QR, DNS_RCODE_SERVFAIL);
    }
    return builder_finish(&builder);
}

static void finish_with(struct overlay *overlay, struct lookup *lookup,
                        const struct overlay_server *sender, const struct message *answer,
                        uint16_t rcode)
{
    uint8_t result[OVERLAY_DATAGRAM_SIZE];
    const size_t size = write_result(result, lookup, sender, answer, rcode);
    if ((lookup->expected & ~lookup->reported) == 0 || (lookup->held = malloc(size)) == NULL) {
        finish(overlay, lookup, result, size);
        return;
    }
    memcpy(lookup->held, result, size);
    lookup->held_size = size;
    lookup->deadline = MIN_OF(lookup->deadline, overlay->now + overlay->config.timeout_ms);
    schedule(overlay, lookup, lookup->deadline);
}

static void start_waiting(struct overlay *overlay, struct lookup *lookup,
                          const struct overlay_server *sender, const struct message *answer)
{
    uint8_t result[OVERLAY_DATAGRAM_SIZE];
    struct lookup *earlier = find_wait(overlay, &answer->question, &lookup->asker);
    if (earlier != NULL) {
        earlier->deadline = overlay->now;
        schedule(overlay, earlier, overlay->now);
    }
    lookup->waiting = true;
    lookup->deadline = overlay->now + (int64_t)overlay->config.wait_s * 1000;
    schedule(overlay, lookup, lookup->deadline);
    lookup->sink.deliver(lookup->sink.context, result,
                         write_result(result, lookup, sender, answer, DNS_RCODE_ALNOERR), false);
}

/* The authority keeps one wait for each first server, so its ALNOTIF is for all who wait here. */
static void notify(struct overlay *overlay, struct lookup *lookup,
                   const struct overlay_server *sender, const struct message *answer)
{
    if (!lookup->waiting) /* it overtook the ALNOERR */
        finish_with(overlay, lookup, sender, answer, DNS_RCODE_NOERROR);
    while ((lookup = find_wait(overlay, &answer->question, NULL)) != NULL)
        finish_with(overlay, lookup, sender, answer, DNS_RCODE_ALNOTIF);
}

static void take_failure(struct overlay *overlay, struct lookup *lookup, uint8_t failed_attempt)
{
    if (failed_attempt != lookup->attempt)
        return;
    if (lookup->attempt < ATTEMPTS)
        schedule(overlay, lookup, overlay->now + PAUSE_MS * lookup->attempt);
    else
        give_up(overlay, lookup);
}

void lookup_take_answer(struct overlay *overlay, const struct envelope *envelope,
                        const struct overlay_server *sender, const struct message *answer)
{
    struct lookup *lookup = find(overlay, envelope->nonce);
    if (lookup == NULL || lookup->held != NULL || !asks(lookup, &answer->question))
        return;
    if (lookup->sink.trace != NULL && lookup->question.opcode != DNS_OPCODE_SETAAL)
        lookup->expected = (UINT64_C(2) << envelope->hops) - 1;
    const bool alert = lookup->question.opcode == DNS_OPCODE_SETAAL &&
                       owning_seat(sender, lookup->question.name) != NULL;
    if (alert && answer->rcode == DNS_RCODE_ALNOTIF)
        notify(overlay, lookup, sender, answer);
    else if (lookup->waiting)
        return;
    else if (alert && answer->rcode == DNS_RCODE_ALNOERR)
        start_waiting(overlay, lookup, sender, answer);
    else if (answer->rcode == DNS_RCODE_NOERROR || answer->rcode == DNS_RCODE_NXDOMAIN)
        finish_with(overlay, lookup, sender, answer, answer->rcode);
    else
        take_failure(overlay, lookup, envelope->attempt);
}

static void cache_authority(struct overlay *overlay, const struct description *authority)
{
    struct peer *peer = peers_confirm(overlay, &authority->server);
    if (peer != NULL)
        peer->used_at = overlay->now;

    /* Of a replica we know this one domain, and not how far it has climbed. */
    struct seat seat = authority->seats[authority->details.replica_seat];
    seat.layer = seat.domain.labels;
    for (size_t i = 0; i < authority->details.replica_count; i++) {
        const struct endpoint *endpoint = &authority->details.replicas[i];
        const struct overlay_server replica = {.id = server_id(endpoint),
                                               .seats = &seat,
                                               .seat_count = 1,
                                               .ttl = authority->server.ttl,
                                               .endpoint = *endpoint};
        if (table_find(&overlay->table, replica.id) == NULL &&
            !server_needs(&overlay->self, &replica))
            peers_adopt(overlay, &replica, 0);
    }
}

void lookup_receive(struct overlay *overlay, const struct packet *packet)
{
    const struct overlay_server *sender = &packet->sender.server;
    const struct lookup *lookup = find(overlay, packet->envelope.nonce);
    if (lookup == NULL)
        return;
    if (!lookup->waiting && owning_seat(sender, lookup->question.name) != NULL)
        cache_authority(overlay, &packet->sender);
    lookup_take_answer(overlay, &packet->envelope, sender, &packet->body);
}

void lookup_take_report(struct overlay *overlay, const struct envelope *envelope,
                        const struct overlay_server *sender, struct reader silent)
{
    struct lookup *lookup = find(overlay, envelope->nonce);
    if (lookup == NULL || lookup->sink.trace == NULL)
        return;
    struct overlay_hop hop = {.attempt = envelope->attempt,
                              .number = envelope->hops,
                              .server = sender,
                              .route = (envelope->flags & ENVELOPE_CACHED) != 0 ? ROUTE_CACHE
                                                                                : ROUTE_TREE};
    struct description missed;
    if (entity_read_server(&silent, &missed)) {
        hop.number++;
        hop.server = &missed.server;
        hop.route = missed.details.type;
        hop.silent = true;
    }
    lookup->sink.trace(lookup->sink.context, &hop);
    if (!hop.silent && hop.attempt == lookup->attempt)
        lookup->reported |= UINT64_C(1) << hop.number;
    if (lookup->held != NULL && (lookup->expected & ~lookup->reported) == 0)
        finish(overlay, lookup, lookup->held, lookup->held_size);
}

/* Sets `lookup_due` on the way, which is right once nothing is due. */
static struct lookup *find_due(struct overlay *overlay)
{
    struct lookup *lookup;
    overlay->lookup_due = INT64_MAX;
    TAILQ_FOREACH(lookup, &overlay->lookups, link) {
        if (lookup->due <= overlay->now)
            break;
        overlay->lookup_due = MIN_OF(overlay->lookup_due, lookup->due);
    }
    return lookup;
}

void lookup_tick(struct overlay *overlay)
{
    if (overlay->lookup_due > overlay->now)
        return;
    for (struct lookup *lookup; (lookup = find_due(overlay)) != NULL;) {
        if (overlay->now < lookup->deadline)
            attempt(overlay, lookup);
        else
            give_up(overlay, lookup);
    }
}

void lookup_end_all(struct overlay *overlay)
{
    while (!TAILQ_EMPTY(&overlay->lookups))
        give_up(overlay, TAILQ_FIRST(&overlay->lookups));
}
