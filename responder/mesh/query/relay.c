#include "responder/mesh/query/relay.h"

/* A stock client that repeats its query after this long means a new try. */
#define STOCK_REPEAT_MS 100
#define MOST_STOCK_REPEATS 16
#define SETTLED_NEIGHBOUR_MS 5000
#define EDGE_NEIGHBOURS 4 /* a node with so few is at the edge of its mesh */
#define MOST_HOLD_MS 30000
#define DOUBLED_FROM_ATTEMPT 2 /* of a probe: a name should not hang on one lost frame */
#define ANY_PATH_ATTEMPT 2     /* tries even a neighbour that seems not to hear us */

static void send_query(struct relay *relay, struct pending_query *entry, const struct path *except)
{
    struct option_query *query = &entry->query;
    uint8_t bytes[OPTION_QUERY_SIZE + FLOODING_LIST_SIZE];
    struct writer body = writer_of(bytes, sizeof bytes);
    query->neighbourhood =
        except == NULL || except->routed ? neighbours_summary(relay->neighbours)->digest : 0;
    option_query_write(&body, query);
    flooding_write_list(relay->flooding, &body);

    struct frame frame;
    frame_start(&frame, relay->context, NULL, DNS_DATAGRAM_SIZE, (uint16_t)query->id, 0);
    builder_question(&frame.builder, entry->name, entry->type);
    frame_option(&frame, OPTION_QUERY, true, &body);
    frame_seal(&frame, NULL, &entry->sent_mac);
    unsigned flags = (query->flags & OPTION_QUERY_FLOOD) != 0 ? BROADCAST_BOTH_FAMILIES : 0;
    if ((query->flags & OPTION_QUERY_PROBE) == 0)
        flags |= BROADCAST_LOOKUP;
    else if (query->attempt >= DOUBLED_FROM_ATTEMPT)
        flags |= BROADCAST_TWICE;
    /* A stock client's IPv4 may be all that some responder has. */
    if (!entry->own && !entry->asker.ours && entry->asker.path.to.address.size == 4)
        flags |= BROADCAST_BOTH_FAMILIES;
    sender_broadcast_frame(relay->sender, &frame, flags, except);
    entry->sent = true;
}

int64_t relay_ready_at(const struct relay *relay)
{
    return sender_ready_at(relay->sender, NULL, TRAFFIC_QUERIES);
}

bool relay_originate(struct relay *relay, const uint8_t *name, uint16_t type, uint8_t attempt,
                     uint8_t flags)
{
    const struct option_query query = {
        .id = random_next(&relay->context->random) | UINT64_C(1) << 63,
        .attempt = attempt,
        .flags = (uint8_t)(flags | (attempt > 0 ? OPTION_QUERY_FLOOD : 0)),
        .origin = (uint32_t)relay->context->id | 1,
    };
    struct pending_query *entry = pending_add(relay->pending, &query, name, type);
    if (entry == NULL)
        return false;
    entry->own = entry->paid = true;
    relay->context->counters[MESH_QUERIES_SENT]++;
    send_query(relay, entry, NULL);
    forwarding_start(relay->forwarding, entry);
    return true;
}

/* Every relay that hears a stock query gives it the same ID. False if it is a second copy. */
static bool identify_stock_query(const struct relay *relay, const struct packet *packet,
                                 struct option_query *query)
{
    const struct question *question = &packet->message.question;
    const uint64_t asker =
        packet->source + ((uint64_t)packet->path.to.port << 16) + packet->message.id;
    for (; query->attempt < MOST_STOCK_REPEATS; query->attempt++) {
        query->id = hash_mix(hash_mix(asker) + query->attempt) | 1;
        const struct pending_query *entry =
            pending_find(relay->pending, query->id, question->name, question->type);
        if (entry == NULL) {
            /* It may not try again, and with the directory off we cannot be sure who needs us. */
            query->flags =
                query->attempt > 0 || !relay->context->settings->directory ? OPTION_QUERY_FLOOD : 0;
            return true;
        }
        if (relay->context->now - entry->started_at < STOCK_REPEAT_MS)
            break;
    }
    return false;
}

/* Reads the query's option, or makes one. False if the query is to be ignored. */
static bool read_query(struct relay *relay, struct packet *packet, struct option_query *query)
{
    const struct question *question = &packet->message.question;
    struct address address;
    *query = (struct option_query){0};
    if (!settings_in_mesh(relay->context->settings, question->name) &&
        !address_from_reverse(&address, question->name)) {
        relay->context->counters[MESH_OFF_MESH]++;
        return false;
    }
    if (packet->option.kind == 0) {
        if (!identify_stock_query(relay, packet, query))
            return false;
    } else {
        option_query_read(&packet->option.body, query);
        if (!context_read_ok(relay->context, &packet->option.body))
            return false;
        if (packet->neighbour != NULL)
            flooding_read_list(relay->flooding, packet->neighbour, &packet->option.body);
        if (pending_find(relay->pending, query->id, question->name, question->type) != NULL)
            return false;
    }
    if (packet->option.sender == 0) {
        query->hops = 0;
        query->flags &= OPTION_QUERY_FLOOD | OPTION_QUERY_FORCE;
    }
    if (query->hops == 0)
        query->origin = (uint32_t)(packet->source >> 32) | 1;
    /* An answer could not get back to such a sender. Another neighbour's copy may still come. */
    const struct neighbour *sender = packet->neighbour;
    const bool doubtful =
        sender != NULL && (sender->one_way ||
                           (neighbours_await_pong(relay->neighbours, sender) && sender->pings > 2));
    return !doubtful || query->attempt == ANY_PATH_ATTEMPT;
}

/* Builds our own answer. False if we have none. */
static bool own_reply(struct relay *relay, const struct packet *packet,
                      const struct option_query *query, struct reply *reply, struct buffer *records)
{
    const struct question *question = &packet->message.question;
    const struct link *arrival = interfaces_find(relay->interfaces, packet->path.to.ifindex);
    const struct mesh_link *link =
        query->hops == 0 && !packet->path.routed && arrival != NULL ? &arrival->setup : NULL;
    struct primary_counts primaries;
    const enum profile_match match =
        lookup_for_asker(relay->lookup, question, link, false, &primaries, records);
    if (relay->members->own == NULL)
        return false;
    const struct profile profile = member_profile(relay->members->own);
    *reply = (struct reply){.owner = relay->context->id,
                            .version = relay->zone->version,
                            .flags = match == PROFILE_MATCH_SHARED ? REPLY_SHARED : 0,
                            .precedence = PRECEDENCE_HELD,
                            .primaries = primaries};
    bool found = match != PROFILE_NO_MATCH;
    if ((query->flags & OPTION_QUERY_PROBE) != 0) {
        profile_unique_name(&profile, reply->name);
        misses_forget(relay->misses, question->name);
        found = relay->events.probe(relay->context->mesh, question->name, query, reply);
    } else if (match == PROFILE_MATCH_NODE && dns_type_is_address(question->type) &&
               !packet->local) {
        /* The name has the asker leave out its own addresses, so a local program gets none. */
        profile_name(&profile, reply->name);
    } else if (!found && query->attempt > 0) {
        relay->events.unanswered(relay->context->mesh, question->name);
        found = packet->local && lookup_for_asker(relay->lookup, question, link, true,
                                                  &reply->primaries, records) != PROFILE_NO_MATCH;
    }
    reply->records = buffer_reader(records);
    return found;
}

/* The node behind a query, also where a program on that node sent it. */
static const struct neighbour *find_sender(const struct relay *relay, const struct packet *packet)
{
    if (packet->option.sender != 0 || !relay->context->settings->directory)
        return packet->neighbour;
    const struct neighbour *neighbour = neighbours_at(relay->neighbours, &packet->path.to);
    if (neighbour != NULL)
        return neighbour;
    uint8_t reverse[NAME_SIZE];
    address_to_reverse(&packet->path.to.address, reverse);
    const struct member *member = index_rival(relay->members->index, reverse, relay->context->id);
    return member != NULL ? neighbours_find(relay->neighbours, member->id) : NULL;
}

/* Addresses and IDs can be made up, so all that we have no reason to believe share one limit. */
static enum rate pool_of(const struct relay *relay, const struct packet *packet,
                         const struct neighbour *sender)
{
    if (sender == NULL)
        return packet->local ? RATE_COUNT : RATE_CLIENTS;
    const bool settled =
        sender->confirmed || relay->context->now - sender->first_heard >= SETTLED_NEIGHBOUR_MS;
    return settled ? RATE_COUNT : RATE_STRANGERS;
}

static bool pay(struct relay *relay, const struct packet *packet, const struct option_query *query,
                enum rate pool)
{
    return rate_limits_take(relay->limits, RATE_ORIGIN, query->origin | UINT64_C(1) << 32) &&
           rate_limits_take(relay->limits, RATE_RELAY, packet->source) &&
           (pool == RATE_COUNT || rate_limits_take(relay->limits, pool, 0));
}

static bool has_wildcard(const struct relay *relay, const uint8_t *name)
{
    uint8_t wildcard[NAME_SIZE];
    return index_wildcard(relay->members->index, name, wildcard);
}

/*
 * A program's query for a name that the whole directory lacks can find only a stock responder, so
 * its repeats are held back. A daemon has held back its own already.
 */
static bool holds_back(struct relay *relay, const struct packet *packet,
                       const struct pending_query *entry)
{
    const struct settings *settings = relay->context->settings;
    if (packet->option.sender != 0 || (entry->query.flags & OPTION_QUERY_FORCE) != 0 ||
        entry->query.attempt > 0 || !members_list_everyone(relay->members) ||
        !name_within(entry->name, settings->domain) ||
        index_first(relay->members->index, entry->name) != NULL || has_wildcard(relay, entry->name))
        return false;
    if (!misses_hold_back(relay->misses, MISS_CLIENTS, entry->name)) {
        misses_add(relay->misses, MISS_CLIENTS, entry->name, MOST_HOLD_MS);
        return false;
    }
    relay->context->counters[MESH_QUERIES_HELD]++;
    if (packet->local)
        relay->local_repeats_until = relay->context->now + MOST_HOLD_MS;
    return true;
}

static void pass_on(struct relay *relay, const struct packet *packet, struct pending_query *entry,
                    const struct neighbour *sender)
{
    struct option_query *query = &entry->query;
    /* An unlisted name may be that of a node which has only just come into range of our edge. */
    const bool flood = (query->flags & OPTION_QUERY_FLOOD) != 0 ||
                       (neighbours_count(relay->neighbours) <= EDGE_NEIGHBOURS &&
                        index_first(relay->members->index, entry->name) == NULL);
    if (holds_back(relay, packet, entry))
        return;
    if (packet->local) {
        if (has_wildcard(relay, entry->name))
            relay->events.name_changed(relay->context->mesh, entry->name);
        /* The module has sent it on every link itself, but a stock client only on this one. */
        if (!entry->asker.ours && relay->interfaces->link_count + relay->interfaces->peer_count > 1)
            send_query(relay, entry, &packet->path);
        return;
    }
    /* With the directory complete, nobody else has our name: the query has arrived. */
    const bool arrived = entry->answerers.size > 0 && members_list_everyone(relay->members) &&
                         !name_is_service(entry->name) && (query->flags & OPTION_QUERY_PROBE) == 0;
    const uint32_t neighbourhood = sender != NULL && packet->option.sender == 0
                                       ? beacon_of(sender)->neighbourhood
                                       : query->neighbourhood;
    if (arrived || query->hops >= MESH_MOST_HOPS ||
        !flooding_must_relay(relay->flooding, sender, neighbourhood, flood))
        return;
    query->hops++;
    relay->context->counters[MESH_QUERIES_RELAYED]++;
    send_query(relay, entry, packet->path.routed ? &packet->path : NULL);
}

/* Makes the query pending, if it may enter the mesh and is within its rate limits. */
static struct pending_query *admit(struct relay *relay, const struct packet *packet,
                                   const struct option_query *query, const struct neighbour *sender)
{
    const struct question *question = &packet->message.question;
    const enum rate pool = pool_of(relay, packet, sender);
    if (!flooding_trusts(relay->flooding, packet) || !pay(relay, packet, query, pool))
        return NULL;
    struct pending_query *entry =
        pending_add(relay->pending, query, question->name, question->type);
    if (entry != NULL) {
        asker_from_query(&entry->asker, packet, query->id);
        entry->paid = true;
        entry->pool = pool;
        entry->source = packet->source;
    }
    return entry;
}

/*
 * Of a neighbour's two radios, the one that we hear first may not hear us. So every second try is
 * answered on the radio by which that neighbour last answered a ping.
 */
static void choose_return_path(struct packet *packet, const struct option_query *query)
{
    const struct neighbour *sender = packet->neighbour;
    if (query->attempt % 2 != 0 && sender != NULL && sender->confirmed && !packet->path.routed &&
        !sender->path.routed && sender->path.to.ifindex != packet->path.to.ifindex)
        packet->path = sender->path;
}

void relay_receive_query(struct relay *relay, struct packet *packet)
{
    const struct question *question = &packet->message.question;
    struct option_query query;
    if (!read_query(relay, packet, &query))
        return;
    choose_return_path(packet, &query);
    const struct neighbour *sender = find_sender(relay, packet);
    struct pending_query *entry = admit(relay, packet, &query, sender);

    struct reply reply;
    struct buffer records = {0};
    const bool answered = own_reply(relay, packet, &query, &reply, &records) &&
                          rate_limits_take(relay->limits, RATE_ANSWER, packet->source);
    if (answered && entry != NULL) {
        answers_deliver(relay->answers, entry, &reply, NULL);
    } else if (answered) {
        struct asker asker;
        asker_from_query(&asker, packet, query.id);
        reply_send(relay->sender, OPTION_ANSWER, &asker, question->name, question->type, &reply,
                   true, 1);
    }
    buffer_free(&records);
    if (answered && (query.flags & OPTION_QUERY_PROBE) == 0) {
        relay->context->counters[MESH_QUERIES_ANSWERED]++;
        relay->zone->cached_until =
            relay->context->now + ((int64_t)relay->context->settings->ttl + 1) * 1000;
    }
    if (entry == NULL)
        return;
    pass_on(relay, packet, entry, sender);
    if (!answered)
        forwarding_start(relay->forwarding, entry);
}
