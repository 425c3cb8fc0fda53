#include "responder/mesh/query/relay.h"

#include "responder/mesh/node.h"
#include "responder/mesh/query/reduction.h"

/* A stock client that repeats its query after this long means a new try. */
#define STOCK_REPEAT_MS 100
#define MOST_STOCK_REPEATS 16
#define SETTLED_NEIGHBOUR_MS 5000
#define DOUBLED_FROM_ATTEMPT 2 /* of a probe: a name should not hang on one lost frame */
#define ANY_WAY_ATTEMPT 2      /* tries even a neighbour that seems not to hear us */

static void send_query(struct mesh *mesh, struct trail *trail, const struct way *except)
{
    struct option_query *query = &trail->query;
    uint8_t bytes[OPTION_QUERY_SIZE + REDUCTION_LIST_SIZE];
    struct writer body = writer_of(bytes, sizeof bytes);
    query->neighbourhood = except == NULL || except->routed ? neighbours_survey(mesh)->digest : 0;
    option_query_write(&body, query);
    reduction_write_list(mesh, &body);

    struct frame frame;
    frame_start(mesh, &frame, NULL, DNS_DATAGRAM_SIZE, (uint16_t)query->id, 0);
    builder_question(&frame.builder, trail->name, trail->type);
    frame_option(mesh, &frame, OPTION_QUERY, true, &body);
    frame_seal(mesh, &frame, NULL, &trail->sent_mac);
    unsigned spread =
        (query->flags & OPTION_QUERY_FLOOD) != 0 ? SPREAD_BOTH_FAMILIES : SPREAD_USUAL;
    if ((query->flags & OPTION_QUERY_PROBE) != 0 && query->attempt >= DOUBLED_FROM_ATTEMPT)
        spread |= SPREAD_TWICE;
    /* A stock client's IPv4 may be all that some responder has. */
    if (!trail->own && !trail->asker.ours && trail->asker.way.to.address.size == 4)
        spread |= SPREAD_BOTH_FAMILIES;
    frame_broadcast(mesh, &frame, spread, except);
    trail->sent = true;
}

bool relay_originate(struct mesh *mesh, const uint8_t *name, uint16_t type, uint8_t attempt,
                     uint8_t flags)
{
    const struct option_query query = {
        .id = random_next(&mesh->random) | UINT64_C(1) << 63,
        .attempt = attempt,
        .flags = (uint8_t)(flags | (attempt > 0 ? OPTION_QUERY_FLOOD : 0)),
        .origin = (uint32_t)mesh->id | 1,
    };
    struct trail *trail = trails_add(mesh, &query, name, type);
    if (trail == NULL)
        return false;
    trail->own = trail->paid = true;
    mesh->counters[MESH_QUERIES_SENT]++;
    send_query(mesh, trail, NULL);
    referrals_start(mesh, trail);
    return true;
}

/* Every relay that hears a stock query gives it the same ID. False if it is a second copy. */
static bool name_stock_query(const struct mesh *mesh, const struct packet *packet,
                             struct option_query *query)
{
    const struct question *question = &packet->message.question;
    const uint64_t asker =
        packet->source + ((uint64_t)packet->way.to.port << 16) + packet->message.id;
    for (; query->attempt < MOST_STOCK_REPEATS; query->attempt++) {
        query->id = hash_mix(hash_mix(asker) + query->attempt) | 1;
        const struct trail *trail =
            trails_find(mesh, query->id, true, question->name, question->type);
        if (trail == NULL) {
            /* It may not try again, and with the directory off we cannot be sure who needs us. */
            query->flags =
                query->attempt > 0 || !mesh->settings->directory ? OPTION_QUERY_FLOOD : 0;
            return true;
        }
        if (mesh->now - trail->started_at < STOCK_REPEAT_MS)
            break;
    }
    return false;
}

/* Reads the query's option, or makes one. False if the query is to be ignored. */
static bool read_query(struct mesh *mesh, struct packet *packet, struct option_query *query)
{
    const struct question *question = &packet->message.question;
    struct address address;
    *query = (struct option_query){0};
    if (!settings_in_mesh(mesh->settings, question->name) &&
        !address_from_reverse(&address, question->name)) {
        mesh->counters[MESH_OFF_MESH]++;
        return false;
    }
    if (packet->option.kind == 0) {
        if (!name_stock_query(mesh, packet, query))
            return false;
    } else {
        option_query_read(&packet->option.body, query);
        if (!receive_whole(mesh, &packet->option.body))
            return false;
        if (packet->neighbour != NULL)
            reduction_read_list(mesh, packet->neighbour, &packet->option.body);
        if (trails_find(mesh, query->id, true, question->name, question->type) != NULL)
            return false;
    }
    if (packet->option.sender == 0) {
        query->hops = 0;
        query->flags &= OPTION_QUERY_FLOOD | OPTION_QUERY_FORCE;
    }
    if (query->hops == 0)
        query->origin = (uint32_t)(packet->source >> 32) | 1;
    /* The answer could not get back that way; another neighbour's copy may still come. */
    const struct neighbour *sender = packet->neighbour;
    const bool doubtful =
        sender != NULL &&
        (sender->deaf || (neighbour_is_unsure(mesh, sender) && sender->pings > 2));
    return !doubtful || query->attempt == ANY_WAY_ATTEMPT;
}

/* Our own answer, if we have one. */
static bool own_reply(struct mesh *mesh, const struct packet *packet,
                      const struct option_query *query, struct reply *reply, struct buffer *records)
{
    const struct question *question = &packet->message.question;
    const struct mesh_link *link = query->hops == 0 && !packet->way.routed
                                       ? air_link(&mesh->air, packet->way.to.ifindex)
                                       : NULL;
    const enum profile_match match =
        self_select(mesh, question->name, question->type, link, records);
    if (mesh->self.member == NULL)
        return false;
    const struct profile profile = member_profile(mesh->self.member);
    *reply = (struct reply){.owner = mesh->id,
                            .version = mesh->self.version,
                            .flags = match == PROFILE_MATCH_SHARED ? REPLY_SHARED : 0,
                            .standing = STANDING_HELD};
    bool found = match != PROFILE_NO_MATCH;
    if ((query->flags & OPTION_QUERY_PROBE) != 0) {
        profile_unique_name(&profile, reply->name);
        found = claims_answer_probe(mesh, question->name, query, reply);
    } else if (match == PROFILE_MATCH_NODE && dns_type_is_address(question->type)) {
        profile_name(&profile, reply->name);
    } else if (!found && query->attempt > 0) {
        claims_hear_unanswered(mesh, question->name);
        found = packet->local &&
                self_select_unverified(mesh, question->name, question->type, link, records);
    }
    reply->records = buffer_reader(records);
    return found;
}

/* The node behind a query, also where a program on that node sent it. */
static const struct neighbour *find_sender(const struct mesh *mesh, const struct packet *packet)
{
    if (packet->option.sender != 0 || !mesh->settings->directory)
        return packet->neighbour;
    const struct neighbour *neighbour = neighbours_at(mesh, &packet->way.to);
    if (neighbour != NULL)
        return neighbour;
    uint8_t reverse[NAME_SIZE];
    address_to_reverse(&packet->way.to.address, reverse);
    const struct member *member = members_rival(mesh, reverse, mesh->id);
    return member != NULL ? neighbours_find(mesh, member->id) : NULL;
}

/* Addresses and IDs can be made up, so those that we have no reason to believe share a budget. */
static enum budget_kind pool_of(const struct mesh *mesh, const struct packet *packet,
                                const struct neighbour *sender)
{
    if (sender == NULL)
        return packet->local ? BUDGET_KIND_COUNT : BUDGET_CLIENTS;
    const bool settled =
        sender->confirmed || mesh->now - sender->first_heard >= SETTLED_NEIGHBOUR_MS;
    return settled ? BUDGET_KIND_COUNT : BUDGET_STRANGERS;
}

static bool pay(struct mesh *mesh, const struct packet *packet, const struct option_query *query,
                enum budget_kind pool)
{
    return budget_take(mesh, BUDGET_ORIGIN, query->origin | UINT64_C(1) << 32) &&
           budget_take(mesh, BUDGET_RELAY, packet->source) &&
           (pool == BUDGET_KIND_COUNT || budget_take(mesh, pool, 0));
}

static void pass_on(struct mesh *mesh, const struct packet *packet, struct trail *trail,
                    const struct neighbour *sender)
{
    struct option_query *query = &trail->query;
    const bool flood = (query->flags & OPTION_QUERY_FLOOD) != 0;
    if (packet->local) {
        /* The module has sent it on every link itself; a stock client, on this one. */
        if (!trail->asker.ours && mesh->air.link_count + mesh->air.peer_count > 1)
            send_query(mesh, trail, &packet->way);
        return;
    }
    /* With the directory complete, nobody else has our name: the query has arrived. */
    const bool arrived = trail->answerers.size > 0 && members_list_everyone(mesh) &&
                         !name_is_service(trail->name) && (query->flags & OPTION_QUERY_PROBE) == 0;
    const uint32_t neighbourhood = sender != NULL && packet->option.sender == 0
                                       ? sender->advert.neighbourhood
                                       : query->neighbourhood;
    if (arrived || query->hops >= MESH_MOST_HOPS ||
        !reduction_must_relay(mesh, sender, neighbourhood, flood))
        return;
    query->hops++;
    mesh->counters[MESH_QUERIES_RELAYED]++;
    send_query(mesh, trail, packet->way.routed ? &packet->way : NULL);
}

/* Starts the trail of a query that may enter the mesh and is within its budgets. */
static struct trail *admit(struct mesh *mesh, const struct packet *packet,
                           const struct option_query *query, const struct neighbour *sender)
{
    const struct question *question = &packet->message.question;
    const enum budget_kind pool = pool_of(mesh, packet, sender);
    if (!reduction_trusts(mesh, packet) || !pay(mesh, packet, query, pool))
        return NULL;
    struct trail *trail = trails_add(mesh, query, question->name, question->type);
    if (trail != NULL) {
        asker_from_query(&trail->asker, packet, query->id);
        trail->paid = true;
        trail->pool = pool;
        trail->source = packet->source;
    }
    return trail;
}

void relay_receive_query(struct mesh *mesh, struct packet *packet)
{
    const struct question *question = &packet->message.question;
    struct option_query query;
    if (!read_query(mesh, packet, &query))
        return;
    const struct neighbour *sender = find_sender(mesh, packet);
    struct trail *trail = admit(mesh, packet, &query, sender);

    struct reply reply;
    struct buffer records = {0};
    const bool answered = own_reply(mesh, packet, &query, &reply, &records) &&
                          budget_take(mesh, BUDGET_ANSWER, packet->source);
    if (answered && trail != NULL) {
        relay_deliver(mesh, trail, &reply, NULL);
    } else if (answered) {
        struct asker asker;
        asker_from_query(&asker, packet, query.id);
        reply_send(mesh, OPTION_ANSWER, &asker, question->name, question->type, &reply, true, 1);
    }
    buffer_free(&records);
    if (answered && (query.flags & OPTION_QUERY_PROBE) == 0) {
        mesh->counters[MESH_QUERIES_ANSWERED]++;
        mesh->self.cached_until = mesh->now + ((int64_t)mesh->settings->ttl + 1) * 1000;
    }
    if (trail == NULL)
        return;
    pass_on(mesh, packet, trail, sender);
    if (!answered)
        referrals_start(mesh, trail);
}
