/* The entry points: each notes the time and hands over to the file whose job it is. */
#include "gateway/overlay/protocol/overlay.h"

#include <stdlib.h>

#include "common/macros.h"
#include "gateway/overlay/protocol/join.h"
#include "gateway/overlay/protocol/lookup.h"
#include "gateway/overlay/protocol/peers.h"
#include "gateway/overlay/protocol/relay.h"
#include "gateway/overlay/protocol/tree.h"

struct overlay_config overlay_config_default(void)
{
    return (struct overlay_config){.gateways = 2,
                                   .cache_size = 2048,
                                   .route_ttl_s = 3600,
                                   .heartbeat_ms = 30000,
                                   .timeout_ms = 200,
                                   .forget_s = 7 * 24 * 3600,
                                   .wait_s = 600};
}

bool overlay_config_approves(const struct overlay_config *config, const uint8_t *key_name,
                             const struct overlay_domain *domain)
{
    for (size_t i = 0; i < config->approval_count; i++) {
        const struct overlay_approval *approval = &config->approvals[i];
        if (domain_within(domain, &approval->domain) &&
            (key_name == NULL || name_equal(key_name, approval->key_name)))
            return true;
    }
    return false;
}

struct overlay *overlay_new(const struct overlay_config *config, const struct overlay_hooks *hooks,
                            struct random *random, int64_t now)
{
    struct overlay *overlay = calloc(1, sizeof *overlay);
    if (overlay == NULL)
        return NULL;
    overlay->hooks = *hooks;
    overlay->random = random;
    overlay->self = (struct overlay_server){
        .id = server_id(&config->endpoint), .seats = overlay->seats, .endpoint = config->endpoint};
    overlay->probe_due = INT64_MAX;
    overlay->lookup_due = INT64_MAX;
    TAILQ_INIT(&overlay->relays);
    TAILQ_INIT(&overlay->lookups);
    overlay_configure(overlay, config, now);
    return overlay;
}

void overlay_free(struct overlay *overlay)
{
    if (overlay == NULL)
        return;
    lookup_end_all(overlay);
    relay_clear(overlay);
    table_clear(&overlay->table);
    free(overlay);
}

void overlay_configure(struct overlay *overlay, const struct overlay_config *config, int64_t now)
{
    overlay->now = now;
    overlay->config = *config;
    tree_take_seats(overlay);
    for (size_t i = overlay->table.count; i-- > 0;) {
        if (!node_approves(overlay, NULL, &overlay->table.peers[i]->server))
            peers_remove(overlay, overlay->table.peers[i]);
    }
    overlay->searched = false;
    overlay->search_pause_ms = 0;
    overlay->search_due = now;
    overlay->heartbeat_due = now + config->heartbeat_ms;
}

/* Until the tree is reviewed, a CACHE route may be a member of the group that we climb into. */
static void settle(struct overlay *overlay)
{
    if (overlay->search_pause_ms == 0) /* the first search has yet to start */
        return;
    tree_review(overlay);
    if (overlay->awaited == 0)
        table_trim(&overlay->table, overlay->config.cache_size);
}

static bool admit(struct overlay *overlay, const struct endpoint *from, const struct packet *packet)
{
    const struct overlay_server *sender = &packet->sender.server;
    const struct key *key = packet_verify(packet, overlay->config.keyring);
    if (key == NULL) {
        overlay->counters[OVERLAY_COUNT_BAD_SIGNATURE]++;
        node_report(overlay, OVERLAY_BAD_SIGNATURE, &(struct overlay_server){.endpoint = *from});
        return false;
    }
    if (!endpoint_equal(from, &sender->endpoint) || sender->id == overlay->self.id) {
        overlay->counters[OVERLAY_COUNT_WRONG_SOURCE]++;
        return false;
    }
    if (!node_approves(overlay, key_name(key), sender)) {
        overlay->counters[OVERLAY_COUNT_UNAPPROVED]++;
        node_report(overlay, OVERLAY_UNAPPROVED, sender);
        if (packet->kind == PACKET_JOIN)
            join_refuse(overlay, packet);
        return false;
    }
    return true;
}

static void dispatch(struct overlay *overlay, const struct packet *packet)
{
    switch (packet->kind) {
    case PACKET_JOIN:
        join_receive(overlay, packet);
        break;
    case PACKET_CONFIRMATION:
        join_receive_confirmation(overlay, packet);
        break;
    case PACKET_QUERY:
        relay_receive(overlay, packet);
        break;
    case PACKET_ANSWER:
        lookup_receive(overlay, packet);
        break;
    case PACKET_RECEIPT:
        if ((packet->envelope.flags & ENVELOPE_TRACE) != 0)
            lookup_take_report(overlay, &packet->envelope, &packet->sender.server, packet->others);
        else
            relay_receive_receipt(overlay, packet);
        break;
    }
}

void overlay_receive(struct overlay *overlay, const struct endpoint *from, const uint8_t *data,
                     size_t size, int64_t now)
{
    struct packet packet;
    overlay->now = now;
    overlay->counters[OVERLAY_COUNT_RECEIVED]++;
    if (!packet_parse(&packet, data, size)) {
        overlay->counters[OVERLAY_COUNT_MALFORMED]++;
    } else if (admit(overlay, from, &packet)) {
        dispatch(overlay, &packet);
        settle(overlay);
    }
}

int64_t overlay_deadline(const struct overlay *overlay)
{
    const int64_t times[] = {overlay->search_due, overlay->heartbeat_due, overlay->probe_due,
                             overlay->lookup_due, relay_deadline(overlay)};
    int64_t first = INT64_MAX;
    for (size_t i = 0; i < COUNT_OF(times); i++)
        first = MIN_OF(first, times[i]);
    return first;
}

void overlay_tick(struct overlay *overlay, int64_t now)
{
    overlay->now = now;
    peers_tick(overlay);
    tree_tick(overlay);
    settle(overlay);
    relay_tick(overlay);
    lookup_tick(overlay);
}

bool overlay_covers(const struct overlay *overlay, const uint8_t *name)
{
    struct overlay_domain domain;
    domain_from_name(&domain, name);
    const bool open = name_within(name, NAME_MANET) || name_within(name, (const uint8_t *)"\4arpa");
    for (size_t i = 0; i < overlay->config.approval_count; i++) {
        const struct overlay_domain *approved = &overlay->config.approvals[i].domain;
        if (domain_shared(&domain, approved) >= (open ? 1 : approved->labels))
            return true;
    }
    return false;
}

bool overlay_delegates(const struct overlay *overlay, const uint8_t *name)
{
    struct overlay_domain domain;
    domain_from_name(&domain, name);
    return server_owning_seat(&overlay->self, &domain) != NULL &&
           relay_tree_leads_on(overlay, &domain);
}

void overlay_ask(struct overlay *overlay, const struct overlay_question *question,
                 const struct endpoint *asker, struct overlay_sink sink, int64_t now)
{
    overlay->now = now;
    lookup_start(overlay, question, asker, sink);
}

void overlay_answer(struct overlay *overlay, const struct overlay_query *query,
                    const uint8_t *message, size_t size, int64_t now)
{
    overlay->now = now;
    relay_answer(overlay, query, message, size);
}

const struct overlay_config *overlay_config(const struct overlay *overlay)
{
    return &overlay->config;
}

const struct overlay_server *overlay_self(const struct overlay *overlay)
{
    return &overlay->self;
}

const struct route_table *overlay_table(const struct overlay *overlay)
{
    return &overlay->table;
}

enum overlay_standing overlay_standing(const struct overlay *overlay)
{
    if (overlay->joining)
        return OVERLAY_JOINING;
    return tree_cut_off(overlay) ? OVERLAY_CUT_OFF : OVERLAY_JOINED;
}

uint64_t overlay_count(const struct overlay *overlay, enum overlay_counter counter)
{
    return overlay->counters[counter];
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
    return overlay->revisions[type];
}
