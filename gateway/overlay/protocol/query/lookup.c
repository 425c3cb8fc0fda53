#include "gateway/overlay/protocol/query/lookup.h"

#include <assert.h>
#include <stdlib.h>

#include "common/macros.h"
#include "gateway/support/soa.h"

#define ATTEMPTS 3
#define SILENCE_MS 1100 /* A mesh takes up to a second to find that a name is missing. */
#define PAUSE_MS 50     /* After a SERVFAIL, another random path or a replica may do better. */

struct open_lookup {
    TAILQ_ENTRY(open_lookup) link;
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

static void schedule(struct lookups *lookups, struct open_lookup *lookup, int64_t due)
{
    lookup->due = MIN_OF(due, lookup->deadline);
    lookups->due = MIN_OF(lookups->due, lookup->due);
}

/* The lookup is removed before its sink runs, because the sink may start another. */
static void finish(struct lookups *lookups, struct open_lookup *lookup, const uint8_t *message,
                   size_t size)
{
    const struct overlay_sink sink = lookup->sink;
    uint8_t *held = lookup->held;
    TAILQ_REMOVE(&lookups->open, lookup, link);
    assert(TAILQ_FIRST(&lookups->open) != lookup); /* for static analysers */
    lookups->count--;
    lookups->wait_count -= lookup->question.opcode == DNS_OPCODE_SETAAL;
    free(lookup);
    sink.deliver(sink.context, message, size, true);
    free(held);
}

static size_t write_failure(struct lookups *lookups, uint8_t out[QUESTION_MESSAGE_SIZE],
                            const struct overlay_question *question)
{
    lookups->counters.failed++;
    return overlay_question_write(out, question, DNS_FLAG_QR, DNS_RCODE_SERVFAIL);
}

static void give_up(struct lookups *lookups, struct open_lookup *lookup)
{
    uint8_t message[QUESTION_MESSAGE_SIZE];
    if (lookup->waiting || lookup->held != NULL)
        finish(lookups, lookup, lookup->held, lookup->held_size);
    else
        finish(lookups, lookup, message, write_failure(lookups, message, &lookup->question));
}

static void attempt(struct lookups *lookups, struct open_lookup *lookup, int64_t now)
{
    const struct overlay_query query = {
        .question = lookup->question,
        .envelope = {.flags = lookup->sink.trace != NULL ? ENVELOPE_TRACE : 0,
                     .attempt = ++lookup->attempt,
                     .token = lookup->token,
                     .origin = lookups->self->endpoint}};
    lookup->reported = 0;
    schedule(lookups, lookup, lookup->attempt < ATTEMPTS ? now + SILENCE_MS : lookup->deadline);
    forwarder_start(lookups->forwarder, &query, now);
}

void lookups_start(struct lookups *lookups, const struct overlay_question *question,
                   const struct endpoint *asker, struct overlay_sink sink, int64_t now)
{
    const bool wait = question->opcode == DNS_OPCODE_SETAAL;
    const bool room = lookups->count < OVERLAY_MOST_LOOKUPS &&
                      (!wait || lookups->wait_count < OVERLAY_MOST_WAITS);
    struct open_lookup *lookup = room ? malloc(sizeof *lookup) : NULL;
    lookups->counters.started++;
    if (lookup == NULL) {
        uint8_t message[QUESTION_MESSAGE_SIZE];
        lookups->counters.over_limit++;
        sink.deliver(sink.context, message, write_failure(lookups, message, question), true);
        return;
    }
    *lookup = (struct open_lookup){.token = random_next(lookups->random),
                                   .deadline = now + OVERLAY_LOOKUP_MS,
                                   .sink = sink,
                                   .asker = *asker,
                                   .question = *question};
    TAILQ_INSERT_HEAD(&lookups->open, lookup, link);
    lookups->count++;
    lookups->wait_count += wait;
    attempt(lookups, lookup, now);
}

static struct open_lookup *find(const struct lookups *lookups, uint64_t token)
{
    struct open_lookup *lookup;
    TAILQ_FOREACH(lookup, &lookups->open, link) {
        if (lookup->token == token)
            break;
    }
    return lookup;
}

static bool asks(const struct open_lookup *lookup, const struct question *question)
{
    return lookup->question.type == question->type &&
           name_equal(lookup->question.name, question->name);
}

/* A lookup that waits for this question; only one of `asker`, unless that is NULL. */
static struct open_lookup *find_wait(const struct lookups *lookups, const struct question *question,
                                     const struct endpoint *asker)
{
    struct open_lookup *lookup;
    TAILQ_FOREACH(lookup, &lookups->open, link) {
        if (lookup->waiting && asks(lookup, question) &&
            (asker == NULL || endpoint_equal(&lookup->asker, asker)))
            break;
    }
    return lookup;
}

static const struct position *owning_position(const struct overlay_server *server,
                                              const uint8_t *name)
{
    struct overlay_domain domain;
    domain_from_name(&domain, name);
    return server_owning_position(server, &domain);
}

/*
 * A name that no site owns is denied by a member of the deepest group above it. That group has no
 * zone, but resolvers need an SOA to accept and cache a denial (RFC 2308), so we make one for it.
 */
static void add_group_soa(struct builder *result, const struct overlay_question *question,
                          const struct overlay_server *sender)
{
    struct overlay_domain target;
    unsigned layer = LAYER_TOP;
    domain_from_name(&target, question->name);
    for (size_t i = 0; i < sender->position_count; i++)
        layer = MAX_OF(layer, position_meeting_layer(&sender->positions[i], &target));
    const uint8_t *group = question->name;
    for (unsigned labels = target.labels; labels > layer; labels--)
        group = name_parent(group);

    uint8_t rdata[RDATA_EXPANDED_SIZE];
    const struct record soa = {.name = group,
                               .type = DNS_TYPE_SOA,
                               .class = DNS_CLASS_IN,
                               .ttl = SOA_NEGATIVE_TTL,
                               .size = soa_synthesize(rdata, group),
                               .rdata = rdata};
    const bool asked = question->type == DNS_TYPE_SOA && group == question->name &&
                       result->rcode == DNS_RCODE_NOERROR;
    builder_record(result, asked ? DNS_ANSWER : DNS_AUTHORITY, &soa);
}

/* Writes the answer as a plain response, without the records outside its sender's domains. */
static size_t write_result(uint8_t out[OVERLAY_DATAGRAM_SIZE], const struct open_lookup *lookup,
                           const struct overlay_server *sender, const struct message *answer,
                           uint16_t rcode)
{
    const bool authority = owning_position(sender, lookup->question.name) != NULL;
    struct builder builder;
    struct record_cursor cursor;
    builder_start(&builder, out, OVERLAY_DATAGRAM_SIZE, 0,
                  DNS_FLAG_QR | (authority ? answer->flags & DNS_FLAG_AA : 0));
    builder.opcode = lookup->question.opcode;
    builder.rcode = rcode;
    builder_question(&builder, lookup->question.name, lookup->question.type);
    if (!authority)
        add_group_soa(&builder, &lookup->question, sender);
    for (record_cursor_start(&cursor, answer); authority && record_cursor_next(&cursor);) {
        if (owning_position(sender, cursor.record.name) != NULL &&
            !builder_record(&builder, cursor.section, &cursor.record))
            return overlay_question_write(out, &lookup->question, DNS_FLAG_QR, DNS_RCODE_SERVFAIL);
    }
    return builder_finish(&builder);
}

static void finish_with(struct lookups *lookups, struct open_lookup *lookup,
                        const struct overlay_server *sender, const struct message *answer,
                        uint16_t rcode, int64_t now)
{
    uint8_t result[OVERLAY_DATAGRAM_SIZE];
    const size_t size = write_result(result, lookup, sender, answer, rcode);
    if ((lookup->expected & ~lookup->reported) == 0 || (lookup->held = malloc(size)) == NULL) {
        finish(lookups, lookup, result, size);
        return;
    }
    memcpy(lookup->held, result, size);
    lookup->held_size = size;
    lookup->deadline = MIN_OF(lookup->deadline, now + lookups->config->timeout_ms);
    schedule(lookups, lookup, lookup->deadline);
}

static void start_waiting(struct lookups *lookups, struct open_lookup *lookup,
                          const struct overlay_server *sender, const struct message *answer,
                          int64_t now)
{
    uint8_t result[OVERLAY_DATAGRAM_SIZE];
    struct open_lookup *earlier = find_wait(lookups, &answer->question, &lookup->asker);
    if (earlier != NULL) {
        earlier->deadline = now;
        schedule(lookups, earlier, now);
    }
    lookup->waiting = true;
    lookup->deadline = now + (int64_t)lookups->config->wait_s * 1000;
    schedule(lookups, lookup, lookup->deadline);
    lookup->sink.deliver(lookup->sink.context, result,
                         write_result(result, lookup, sender, answer, DNS_RCODE_ALNOERR), false);
}

/* The authority keeps one wait for each first server, so its ALNOTIF is for all who wait here. */
static void notify(struct lookups *lookups, struct open_lookup *lookup,
                   const struct overlay_server *sender, const struct message *answer, int64_t now)
{
    if (!lookup->waiting) /* The ALNOTIF has overtaken the ALNOERR. */
        finish_with(lookups, lookup, sender, answer, DNS_RCODE_NOERROR, now);
    while ((lookup = find_wait(lookups, &answer->question, NULL)) != NULL)
        finish_with(lookups, lookup, sender, answer, DNS_RCODE_ALNOTIF, now);
}

static void take_failure(struct lookups *lookups, struct open_lookup *lookup,
                         uint8_t failed_attempt, int64_t now)
{
    if (failed_attempt != lookup->attempt)
        return;
    if (lookup->attempt < ATTEMPTS)
        schedule(lookups, lookup, now + PAUSE_MS * lookup->attempt);
    else
        give_up(lookups, lookup);
}

void lookups_take_answer(struct lookups *lookups, const struct envelope *envelope,
                         const struct overlay_server *sender, const struct message *answer,
                         int64_t now)
{
    struct open_lookup *lookup = find(lookups, envelope->nonce);
    if (lookup == NULL || lookup->held != NULL || !asks(lookup, &answer->question))
        return;
    if (lookup->sink.trace != NULL && lookup->question.opcode != DNS_OPCODE_SETAAL)
        lookup->expected = (UINT64_C(2) << envelope->hops) - 1;
    const bool alert = lookup->question.opcode == DNS_OPCODE_SETAAL &&
                       owning_position(sender, lookup->question.name) != NULL;
    if (alert && answer->rcode == DNS_RCODE_ALNOTIF)
        notify(lookups, lookup, sender, answer, now);
    else if (lookup->waiting)
        return;
    else if (alert && answer->rcode == DNS_RCODE_ALNOERR)
        start_waiting(lookups, lookup, sender, answer, now);
    else if (answer->rcode == DNS_RCODE_NOERROR || answer->rcode == DNS_RCODE_NXDOMAIN)
        finish_with(lookups, lookup, sender, answer, answer->rcode, now);
    else
        take_failure(lookups, lookup, envelope->attempt, now);
}

static void cache_authority(struct lookups *lookups, const struct description *authority,
                            int64_t now)
{
    struct peer *peer = peers_confirm(lookups->peers, &authority->server, now);
    if (peer != NULL)
        peer->used_at = now;

    /* We know only this one domain of a replica, and not how far it has climbed. */
    struct position position = authority->positions[authority->details.replica_position];
    position.layer = position.domain.labels;
    for (size_t i = 0; i < authority->details.replica_count; i++) {
        const struct endpoint *endpoint = &authority->details.replicas[i];
        const struct overlay_server replica = {.id = server_id(endpoint),
                                               .positions = &position,
                                               .position_count = 1,
                                               .ttl = authority->server.ttl,
                                               .endpoint = *endpoint};
        if (table_find(&lookups->peers->table, replica.id) == NULL &&
            !server_needs(lookups->self, &replica))
            peers_adopt(lookups->peers, &replica, 0, now);
    }
}

void lookups_receive(struct lookups *lookups, const struct packet *packet, int64_t now)
{
    const struct overlay_server *sender = &packet->sender.server;
    const struct open_lookup *lookup = find(lookups, packet->envelope.nonce);
    if (lookup == NULL)
        return;
    if (!lookup->waiting && owning_position(sender, lookup->question.name) != NULL)
        cache_authority(lookups, &packet->sender, now);
    lookups_take_answer(lookups, &packet->envelope, sender, &packet->body, now);
}

void lookups_take_report(struct lookups *lookups, const struct envelope *envelope,
                         const struct overlay_server *sender, struct reader silent)
{
    struct open_lookup *lookup = find(lookups, envelope->nonce);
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
        finish(lookups, lookup, lookup->held, lookup->held_size);
}

/* Returns a lookup that is due. If there is none, `due` is left at the earliest deadline. */
static struct open_lookup *find_due(struct lookups *lookups, int64_t now)
{
    struct open_lookup *lookup;
    lookups->due = INT64_MAX;
    TAILQ_FOREACH(lookup, &lookups->open, link) {
        if (lookup->due <= now)
            break;
        lookups->due = MIN_OF(lookups->due, lookup->due);
    }
    return lookup;
}

void lookups_tick(struct lookups *lookups, int64_t now)
{
    if (lookups->due > now)
        return;
    for (struct open_lookup *lookup; (lookup = find_due(lookups, now)) != NULL;) {
        if (now < lookup->deadline)
            attempt(lookups, lookup, now);
        else
            give_up(lookups, lookup);
    }
}

void lookups_end_all(struct lookups *lookups)
{
    while (!TAILQ_EMPTY(&lookups->open))
        give_up(lookups, TAILQ_FIRST(&lookups->open));
}
