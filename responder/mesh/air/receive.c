#include "responder/mesh/node.h"
#include "responder/mesh/query/notices.h"
#include "responder/mesh/query/relay.h"

#define STRANGER_LIFETIME_MS 60000

enum trust {
    TRUST_ANY,       /* a replay of it can do no harm */
    TRUST_NEIGHBOUR, /* also makes its sender a neighbour */
    TRUST_CONFIRMED, /* only from a neighbour that has answered our ping, and so is no replay */
};

static const struct handler {
    void (*receive)(struct mesh *, struct packet *);
    enum trust trust;
    bool addressed; /* the body starts with the ID of the node that it is for, or 0 for all */
    bool directory;
} handlers[] = {
    [OPTION_QUERY] = {.receive = relay_receive_query, .trust = TRUST_NEIGHBOUR},
    [OPTION_ANSWER] = {.receive = relay_receive_answer, .trust = TRUST_ANY},
    [OPTION_DUR] = {.receive = relay_receive_dur, .trust = TRUST_ANY},
    [OPTION_BEACON] = {.receive = tree_receive_beacon, .trust = TRUST_NEIGHBOUR},
    [OPTION_PING] = {.receive = neighbours_receive_ping,
                     .trust = TRUST_NEIGHBOUR,
                     .addressed = true},
    [OPTION_PONG] = {.receive = neighbours_receive_pong,
                     .trust = TRUST_NEIGHBOUR,
                     .addressed = true},
    [OPTION_GREETING] = {.receive = neighbours_receive_greeting,
                         .trust = TRUST_NEIGHBOUR,
                         .addressed = true,
                         .directory = true},
    [OPTION_NUDGE] = {.receive = tree_receive_nudge,
                      .trust = TRUST_CONFIRMED,
                      .addressed = true,
                      .directory = true},
    [OPTION_REPORT] = {.receive = sync_receive_report,
                       .trust = TRUST_CONFIRMED,
                       .addressed = true,
                       .directory = true},
    [OPTION_RECEIPT] = {.receive = sync_receive_receipt,
                        .trust = TRUST_CONFIRMED,
                        .addressed = true,
                        .directory = true},
    [OPTION_ANNOUNCEMENT] = {.receive = sync_receive_announcement,
                             .trust = TRUST_CONFIRMED,
                             .addressed = true,
                             .directory = true},
    [OPTION_FETCH] = {.receive = sync_receive_fetch,
                      .trust = TRUST_CONFIRMED,
                      .addressed = true,
                      .directory = true},
    [OPTION_WANT] = {.receive = sync_receive_want,
                     .trust = TRUST_CONFIRMED,
                     .addressed = true,
                     .directory = true},
    [OPTION_NOTICE] = {.receive = notices_receive, .trust = TRUST_ANY},
    [OPTION_COLLECT] = {.receive = collect_receive_request, .trust = TRUST_NEIGHBOUR},
    [OPTION_HARVEST] = {.receive = collect_receive_harvest, .trust = TRUST_ANY},
    [OPTION_HARVEST_RECEIPT] = {.receive = collect_receive_receipt, .trust = TRUST_ANY},
};

static bool refuse(struct mesh *mesh, enum mesh_counter counter)
{
    mesh->counters[counter]++;
    return false;
}

bool receive_whole(struct mesh *mesh, const struct reader *body)
{
    return !body->failed || refuse(mesh, MESH_MALFORMED);
}

static bool find_way(const struct mesh *mesh, const struct endpoint *from, struct packet *packet)
{
    for (size_t i = 0; i < mesh->air.peer_count && !packet->to_group; i++) {
        const struct endpoint *peer = &mesh->air.peers[i];
        if (address_equal(&peer->address, &from->address) && peer->port == from->port &&
            (peer->ifindex == 0 || peer->ifindex == from->ifindex)) {
            packet->way = (struct way){.to = *peer, .routed = true};
            return true;
        }
    }
    packet->way = (struct way){.to = *from};
    return air_link(&mesh->air, from->ifindex) != NULL && from->port != 0 &&
           (address_is_routable(&from->address) || address_is_link_local(&from->address));
}

static void note_stranger(struct mesh *mesh, const struct mesh_stranger *stranger)
{
    struct stranger_log *log = &mesh->strangers;
    size_t slot = 0;
    for (size_t i = 0; i < log->count; i++) {
        if (address_equal(&log->entries[i].endpoint.address, &stranger->endpoint.address)) {
            log->entries[i] = *stranger;
            return;
        }
        if (log->entries[i].last_heard < log->entries[slot].last_heard)
            slot = i;
    }
    log->entries[log->count < MOST_STRANGERS ? log->count++ : slot] = *stranger;
}

static void pardon_stranger(struct stranger_log *log, const struct address *address)
{
    for (size_t i = log->count; i-- > 0;) {
        if (address_equal(&log->entries[i].endpoint.address, address))
            log->entries[i] = log->entries[--log->count];
    }
}

void mesh_each_stranger(const struct mesh *mesh,
                        void (*visit)(void *, const struct mesh_stranger *), void *token)
{
    for (size_t i = 0; i < mesh->strangers.count; i++) {
        if (mesh->now - mesh->strangers.entries[i].last_heard < STRANGER_LIFETIME_MS)
            visit(token, &mesh->strangers.entries[i]);
    }
}

static enum tsig_status verify(struct mesh *mesh, struct packet *packet, uint8_t kind)
{
    if (mesh->keyring == NULL)
        return packet->message.tsig_at == 0 ? TSIG_OK : TSIG_BAD_KEY;
    const struct tsig_mac *request = NULL;
    if (kind == OPTION_ANSWER) {
        request = relay_request_mac(mesh, packet);
        if (request == NULL) /* to no query of ours: late, or a replay */
            return packet->message.tsig_at == 0 ? TSIG_UNSIGNED : TSIG_BAD_TIME;
    }
    /* Nodes prove freshness by counters, and answers by the request's MAC. Clients have a clock. */
    const bool timed = packet->option.sender == 0 && request == NULL;
    const int64_t now = timed ? mesh->host.wall_clock(mesh->host.context) : TSIG_ANY_TIME;
    return tsig_verify(&packet->message, mesh->keyring, request, now, &packet->signature);
}

static bool authentic(struct mesh *mesh, struct packet *packet, uint8_t kind)
{
    struct mesh_stranger stranger = {.endpoint = packet->way.to, .last_heard = mesh->now};
    enum mesh_counter counter = MESH_BAD_SIGNATURE;
    switch (verify(mesh, packet, kind)) {
    case TSIG_OK:
        return true;
    case TSIG_MALFORMED:
        return refuse(mesh, MESH_MALFORMED);
    case TSIG_BAD_TIME:
        return refuse(mesh, MESH_REPLAYED);
    case TSIG_UNSIGNED:
        stranger.reason = MESH_NO_KEY;
        counter = MESH_UNSIGNED;
        break;
    case TSIG_BAD_KEY:
        stranger.reason = MESH_UNKNOWN_KEY;
        counter = MESH_BAD_KEY;
        break;
    default:
        stranger.reason = MESH_WRONG_SECRET;
        break;
    }
    if (!packet->local)
        note_stranger(mesh, &stranger);
    return refuse(mesh, counter);
}

/* The kind of message, stock DNS included; 0 for one that is not for us to read. */
static uint8_t classify(const struct mesh *mesh, struct packet *packet)
{
    const struct message *message = &packet->message;
    const bool response = (message->flags & DNS_FLAG_QR) != 0;
    if (!option_find(message, &packet->option))
        packet->option = (struct mesh_option){0};
    uint8_t kind = packet->option.kind;
    if (kind == 0)
        kind = response ? OPTION_ANSWER : OPTION_QUERY;
    if (message->opcode != DNS_OPCODE_QUERY || kind >= COUNT_OF(handlers) ||
        response == (kind == OPTION_QUERY))
        return 0;

    /* Only a daemon can send from the mesh port. Any local user can from another. */
    if (!packet->way.routed && packet->way.to.port != mesh->settings->port) {
        packet->option.sender = 0;
        if (kind == OPTION_ANSWER)
            kind = OPTION_DUR;
    }
    if (kind > OPTION_DUR)
        return packet->option.sender != 0 ? kind : 0;
    return message->has_question && message->question.class == DNS_CLASS_IN ? kind : 0;
}

static bool is_for_us(const struct mesh *mesh, struct packet *packet, const struct handler *handler)
{
    if (handler->directory && !mesh->settings->directory)
        return false;
    const uint64_t to = handler->addressed ? reader_u64(&packet->option.body) : 0;
    return to == 0 || to == mesh->id;
}

static bool is_admitted(struct mesh *mesh, const struct packet *packet, uint8_t kind)
{
    struct neighbour *neighbour = packet->neighbour;
    if (handlers[kind].trust != TRUST_CONFIRMED)
        return neighbour != NULL || handlers[kind].trust == TRUST_ANY || kind == OPTION_QUERY;
    if (neighbour == NULL || !neighbour->confirmed)
        return false;
    /* Its sender has found that this way works in both directions. Ours may no longer. */
    if ((packet->option.counter & COUNTER_GROUP) == 0)
        neighbour_take_way(mesh, neighbour, &packet->way);
    return true;
}

void receive_datagram(struct mesh *mesh, const struct endpoint *from, bool to_group,
                      const uint8_t *data, size_t size)
{
    struct packet packet;
    packet.to_group = to_group;
    packet.neighbour = NULL;
    packet.signature.key = NULL;
    mesh->counters[MESH_PACKETS_RECEIVED]++;
    if (!find_way(mesh, from, &packet)) {
        refuse(mesh, MESH_OFF_MESH);
        return;
    }
    if (!message_parse(&packet.message, data, size)) {
        refuse(mesh, MESH_MALFORMED);
        return;
    }
    const uint8_t kind = classify(mesh, &packet);
    if (kind == 0 || packet.option.sender == mesh->id)
        return;
    const struct handler *handler = &handlers[kind];
    packet.local = packet.option.sender == 0 && self_has_address(mesh, &from->address);
    packet.source = hash_bytes(1, &from->address, sizeof from->address) | 1;
    if (!is_for_us(mesh, &packet, handler) || !authentic(mesh, &packet, kind))
        return;
    if (packet.option.sender != 0 &&
        !neighbours_hear(mesh, &packet, handler->trust == TRUST_NEIGHBOUR))
        return;

    if (packet.neighbour != NULL) {
        pardon_stranger(&mesh->strangers, &packet.neighbour->way.to.address);
        pardon_stranger(&mesh->strangers, &packet.neighbour->other_way.to.address);
    }
    if (is_admitted(mesh, &packet, kind))
        handler->receive(mesh, &packet);
}
