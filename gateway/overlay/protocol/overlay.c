#include "gateway/overlay/protocol/overlay.h"

#include <stdlib.h>

#include "common/macros.h"
#include "gateway/overlay/protocol/query/lookup.h"
#include "gateway/overlay/protocol/query/routing.h"

struct overlay {
    struct overlay_config config;
    struct overlay_hooks hooks;
    struct overlay_transport transport;
    struct peers peers;
    struct join join;
    struct overlay_tree tree;
    struct forwarder forwarder;
    struct lookups lookups;
};

static void on_report(void *context, enum overlay_event event, const struct overlay_server *server)
{
    struct overlay *overlay = context;
    if (event == OVERLAY_UNREACHABLE)
        overlay_tree_peer_unreachable(&overlay->tree);
    overlay->hooks.report(overlay->hooks.context, event, server);
}

static void on_peers_changed(void *context)
{
    struct overlay *overlay = context;
    overlay_tree_peers_changed(&overlay->tree);
}

static void on_own_name(void *context, const struct overlay_query *query)
{
    const struct overlay *overlay = context;
    overlay->hooks.ask_authority(overlay->hooks.context, query);
}

static void on_own_answer(void *context, const struct envelope *envelope,
                          const struct message *answer, int64_t now)
{
    struct overlay *overlay = context;
    lookups_take_answer(&overlay->lookups, envelope, &overlay->tree.self, answer, now);
}

static void on_own_trace(void *context, const struct envelope *envelope, struct reader silent)
{
    struct overlay *overlay = context;
    lookups_take_report(&overlay->lookups, envelope, &overlay->tree.self, silent);
}

struct overlay *overlay_new(const struct overlay_config *config, const struct overlay_hooks *hooks,
                            struct random *random, int64_t now)
{
    struct overlay *overlay = malloc(sizeof *overlay);
    if (overlay == NULL)
        return NULL;
    const struct overlay_server *self = &overlay->tree.self;
    const struct overlay_listener listener = {on_report, overlay};
    *overlay = (struct overlay){
        .hooks = *hooks,
        .transport = {.config = &overlay->config,
                      .self = self,
                      .listener = listener,
                      .send = hooks->send,
                      .context = hooks->context},
        .peers = {.config = &overlay->config,
                  .self = self,
                  .transport = &overlay->transport,
                  .random = random,
                  .listener = listener,
                  .changed = on_peers_changed,
                  .due = INT64_MAX},
        .join = {.config = &overlay->config,
                 .self = self,
                 .transport = &overlay->transport,
                 .peers = &overlay->peers,
                 .random = random,
                 .listener = listener},
        .tree = {.config = &overlay->config,
                 .peers = &overlay->peers,
                 .join = &overlay->join,
                 .random = random,
                 .listener = listener},
        .forwarder = {.config = &overlay->config,
                      .self = self,
                      .transport = &overlay->transport,
                      .peers = &overlay->peers,
                      .tree = &overlay->tree,
                      .random = random,
                      .events = {on_own_name, on_own_answer, on_own_trace, overlay},
                      .pending = TAILQ_HEAD_INITIALIZER(overlay->forwarder.pending)},
        .lookups = {.config = &overlay->config,
                    .self = self,
                    .peers = &overlay->peers,
                    .forwarder = &overlay->forwarder,
                    .random = random,
                    .open = TAILQ_HEAD_INITIALIZER(overlay->lookups.open),
                    .due = INT64_MAX},
    };
    overlay_configure(overlay, config, now);
    return overlay;
}

void overlay_free(struct overlay *overlay)
{
    if (overlay == NULL)
        return;
    lookups_end_all(&overlay->lookups);
    forwarder_clear(&overlay->forwarder);
    table_clear(&overlay->peers.table);
    free(overlay);
}

void overlay_configure(struct overlay *overlay, const struct overlay_config *config, int64_t now)
{
    overlay->config = *config;
    overlay_tree_configure(&overlay->tree, now);
    peers_remove_unapproved(&overlay->peers);
}

void overlay_receive(struct overlay *overlay, const struct endpoint *from, const uint8_t *data,
                     size_t size, int64_t now)
{
    struct packet packet;
    if (!overlay_transport_accept(&overlay->transport, &packet, from, data, size))
        return;
    switch (packet.kind) {
    case PACKET_JOIN:
        join_receive(&overlay->join, &packet, overlay_tree_has_partial_view(&overlay->tree), now);
        break;
    case PACKET_CONFIRMATION:
        join_receive_confirmation(&overlay->join, &packet, now);
        break;
    case PACKET_QUERY:
        forwarder_receive(&overlay->forwarder, &packet, now);
        break;
    case PACKET_ANSWER:
        lookups_receive(&overlay->lookups, &packet, now);
        break;
    case PACKET_RECEIPT:
        if ((packet.envelope.flags & ENVELOPE_TRACE) != 0)
            lookups_take_report(&overlay->lookups, &packet.envelope, &packet.sender.server,
                                packet.others);
        else
            forwarder_receive_receipt(&overlay->forwarder, &packet, now);
        break;
    }
    overlay_tree_review(&overlay->tree, now);
}

int64_t overlay_deadline(const struct overlay *overlay)
{
    const int64_t times[] = {overlay->peers.due, overlay_tree_deadline(&overlay->tree),
                             forwarder_deadline(&overlay->forwarder), overlay->lookups.due};
    int64_t first = INT64_MAX;
    for (size_t i = 0; i < COUNT_OF(times); i++)
        first = MIN_OF(first, times[i]);
    return first;
}

void overlay_tick(struct overlay *overlay, int64_t now)
{
    peers_tick(&overlay->peers, now);
    overlay_tree_tick(&overlay->tree, now);
    forwarder_tick(&overlay->forwarder, now);
    lookups_tick(&overlay->lookups, now);
}

bool overlay_covers(const struct overlay *overlay, const uint8_t *name)
{
    return overlay_config_covers(&overlay->config, name);
}

bool overlay_delegates(const struct overlay *overlay, const uint8_t *name)
{
    struct overlay_domain domain;
    domain_from_name(&domain, name);
    return server_owning_position(&overlay->tree.self, &domain) != NULL &&
           routing_has_closer_route(&overlay->peers.table, &overlay->tree.self, &domain);
}

void overlay_ask(struct overlay *overlay, const struct overlay_question *question,
                 const struct endpoint *asker, struct overlay_sink sink, int64_t now)
{
    lookups_start(&overlay->lookups, question, asker, sink, now);
}

void overlay_answer(struct overlay *overlay, const struct overlay_query *query,
                    const uint8_t *message, size_t size, int64_t now)
{
    forwarder_answer(&overlay->forwarder, query, message, size, now);
}

uint8_t *overlay_save(const struct overlay *overlay, int64_t now, int64_t date, size_t *size)
{
    return snapshot_write(&overlay->tree.self, &overlay->peers.table, now, date, size);
}

enum snapshot_status overlay_restore(struct overlay *overlay, const uint8_t *data, size_t size,
                                     int64_t now, int64_t date)
{
    return snapshot_read(&overlay->tree, &overlay->peers, data, size, now, date);
}

const struct overlay_config *overlay_config(const struct overlay *overlay)
{
    return &overlay->config;
}

const struct overlay_server *overlay_self(const struct overlay *overlay)
{
    return &overlay->tree.self;
}

const struct route_table *overlay_table(const struct overlay *overlay)
{
    return &overlay->peers.table;
}

enum overlay_state overlay_state(const struct overlay *overlay)
{
    if (overlay->tree.joining)
        return OVERLAY_JOINING;
    return overlay_tree_cut_off(&overlay->tree) ? OVERLAY_CUT_OFF : OVERLAY_JOINED;
}

uint64_t overlay_count(const struct overlay *overlay, enum overlay_counter counter)
{
    const struct overlay_transport_counters *packets = &overlay->transport.counters;
    const struct forwarder_counters *queries = &overlay->forwarder.counters;
    const struct lookup_counters *lookups = &overlay->lookups.counters;
    const uint64_t counts[OVERLAY_COUNTER_COUNT] = {
        [OVERLAY_COUNT_RECEIVED] = packets->received,
        [OVERLAY_COUNT_SENT] = packets->sent,
        [OVERLAY_COUNT_MALFORMED] = packets->malformed,
        [OVERLAY_COUNT_BAD_SIGNATURE] = packets->bad_signature,
        [OVERLAY_COUNT_UNAPPROVED] = packets->unapproved,
        [OVERLAY_COUNT_WRONG_SOURCE] = packets->wrong_source,
        [OVERLAY_COUNT_OVER_LIMIT] = packets->over_limit + overlay->peers.over_limit +
                                     queries->over_limit + lookups->over_limit,
        [OVERLAY_COUNT_LOOKUPS] = lookups->started,
        [OVERLAY_COUNT_LOOKUPS_FAILED] = lookups->failed,
        [OVERLAY_COUNT_QUERIES_SENT] = queries->sent,
        [OVERLAY_COUNT_QUERIES_RECEIVED] = queries->received,
        [OVERLAY_COUNT_QUERIES_ANSWERED] = queries->answered,
        [OVERLAY_COUNT_RECEIPTS_MISSED] = queries->receipts_missed,
    };
    return counts[counter];
}

const char *overlay_counter_name(enum overlay_counter counter)
{
    static const char *const names[OVERLAY_COUNTER_COUNT] = {
        [OVERLAY_COUNT_RECEIVED] = "received",
        [OVERLAY_COUNT_SENT] = "sent",
        [OVERLAY_COUNT_MALFORMED] = "malformed",
        [OVERLAY_COUNT_BAD_SIGNATURE] = "bad_signature",
        [OVERLAY_COUNT_UNAPPROVED] = "unapproved",
        [OVERLAY_COUNT_WRONG_SOURCE] = "wrong_source",
        [OVERLAY_COUNT_OVER_LIMIT] = "over_limit",
        [OVERLAY_COUNT_LOOKUPS] = "lookups",
        [OVERLAY_COUNT_LOOKUPS_FAILED] = "lookups_failed",
        [OVERLAY_COUNT_QUERIES_SENT] = "queries_sent",
        [OVERLAY_COUNT_QUERIES_RECEIVED] = "queries_received",
        [OVERLAY_COUNT_QUERIES_ANSWERED] = "queries_answered",
        [OVERLAY_COUNT_RECEIPTS_MISSED] = "receipts_missed",
    };
    return names[counter];
}

uint64_t overlay_revision(const struct overlay *overlay, enum route_type type)
{
    return overlay->peers.revisions[type];
}
