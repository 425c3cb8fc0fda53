/* Pings and greetings: whether a neighbour is still there, and whether it hears us. */
#include "responder/mesh/node.h"

/* With a fifth of all frames lost, one round in 3,500 fails by chance. */
#define PINGS_A_ROUND 8
#define PING_INTERVAL_MS 250
#define FIRST_REST_MS 2000
#define MOST_REST_DOUBLINGS 5
#define GREETING_INTERVAL_MS 240000
#define GREETING_LIFETIME_MS 600000
#define GREETINGS_A_TREE 2
#define MOST_GREETING_DOUBLINGS 10

int64_t neighbour_due(const struct mesh *mesh, const struct neighbour *neighbour)
{
    if (neighbour->ping_at == CLOCK_NEVER && tree_adjoins(&mesh->tree, neighbour))
        return neighbour->last_heard + NEIGHBOUR_SUSPECT_MS;
    return neighbour->ping_at;
}

void neighbours_schedule(struct mesh *mesh)
{
    mesh->neighbours.due = CLOCK_NEVER;
    mesh->neighbours.due_is_stale = false;
    LIST_EACH(const struct neighbour, neighbour, &mesh->neighbours.all)
        node_hasten(&mesh->neighbours.due, neighbour_due(mesh, neighbour));
}

static void send_ping(struct mesh *mesh, struct neighbour *neighbour)
{
    uint8_t bytes[17];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, neighbour->id);
    writer_u64(&body, neighbour->nonce);
    writer_u8(&body, neighbour->pings);
    /* Both ways in turn; the one that it still speaks on first. */
    const bool way_is_silent = neighbour->last_heard - neighbour->way_heard >= NEIGHBOUR_SUSPECT_MS;
    if (neighbour->pings++ % 2 == !way_is_silent && neighbour->other_way.to.address.size != 0)
        air_send(mesh, &neighbour->other_way, OPTION_PING, &body);
    else
        air_send(mesh, &neighbour->way, OPTION_PING, &body);
    neighbour->ping_at = mesh->now + PING_INTERVAL_MS;
    node_hasten(&mesh->neighbours.due, neighbour->ping_at);
}

static void start_round(struct mesh *mesh, struct neighbour *neighbour)
{
    neighbour->nonce = random_next(&mesh->random) | 1;
    neighbour->pings = 0;
    send_ping(mesh, neighbour);
}

void neighbour_doubt(struct mesh *mesh, struct neighbour *neighbour)
{
    neighbour->doubted = true;
    if (neighbour->ping_at == CLOCK_NEVER)
        start_round(mesh, neighbour);
}

void neighbour_confirm(struct mesh *mesh, struct neighbour *neighbour)
{
    if (!neighbour->confirmed && mesh->now >= neighbour->rest_until)
        neighbour_doubt(mesh, neighbour);
}

static void fail_round(struct mesh *mesh, struct neighbour *neighbour)
{
    if (mesh->now - neighbour->last_heard >= NEIGHBOUR_SUSPECT_MS && neighbour->confirmed) {
        neighbours_remove(mesh, neighbour);
        return;
    }
    neighbour->ping_at = CLOCK_NEVER;
    neighbour->confirmed = neighbour->doubted = false;
    neighbour->rest_until = mesh->now + (FIRST_REST_MS << neighbour->failed_rounds);
    count_up(&neighbour->failed_rounds, MOST_REST_DOUBLINGS);
    neighbour_set_deaf(mesh, neighbour, true);
    tree_lose(mesh, neighbour);
    members_link_changed(mesh, neighbour->id);
}

void neighbours_tick(struct mesh *mesh)
{
    if (mesh->now < mesh->neighbours.due)
        return;
    for (struct queue_entry *next = mesh->neighbours.all.oldest; next != NULL;) {
        struct neighbour *neighbour = (struct neighbour *)next;
        next = next->newer;
        if (mesh->now < neighbour_due(mesh, neighbour))
            continue;
        if (neighbour->ping_at == CLOCK_NEVER)
            start_round(mesh, neighbour);
        else if (neighbour->pings < PINGS_A_ROUND)
            send_ping(mesh, neighbour);
        else
            fail_round(mesh, neighbour);
    }
    mesh->neighbours.due_is_stale = true;
}

void neighbours_receive_ping(struct mesh *mesh, struct packet *packet)
{
    struct neighbour *neighbour = packet->neighbour;
    const uint64_t nonce = reader_u64(&packet->option.body);
    const uint8_t earlier_pings = reader_u8(&packet->option.body);
    if (!receive_whole(mesh, &packet->option.body) ||
        !budget_take(mesh, BUDGET_CONTROL, packet->source))
        return;

    uint8_t bytes[20 + ADVERT_SIZE];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, neighbour->id);
    writer_u64(&body, nonce);
    writer_u32(&body, mesh->air.broadcasts);
    if (mesh->settings->directory)
        tree_write_advert(mesh, &body);
    air_send(mesh, &packet->way, OPTION_PONG, &body);

    if (!mesh->settings->directory) {
        if (neighbour->greetings > 0)
            neighbour->greeted_until = mesh->now + GREETING_INTERVAL_MS;
        neighbour->greetings = 0;
    } else if (!neighbour->confirmed ||
               (earlier_pings >= PINGS_A_ROUND / 2 && tree_adjoins(&mesh->tree, neighbour))) {
        neighbour_doubt(mesh, neighbour);
    }
}

/* Whatever the neighbour sent before this pong may be a recording. */
static void close_windows(struct neighbour *neighbour, uint32_t unicasts, uint32_t broadcasts)
{
    const uint32_t floors[] = {unicasts, broadcasts};
    for (size_t i = 0; i < COUNT_OF(floors); i++) {
        neighbour->windows[i].highest = MAX_OF(neighbour->windows[i].highest, floors[i]);
        neighbour->windows[i].seen = UINT64_MAX;
    }
}

void neighbours_receive_pong(struct mesh *mesh, struct packet *packet)
{
    struct neighbour *neighbour = packet->neighbour;
    struct reader *body = &packet->option.body;
    const uint64_t nonce = reader_u64(body);
    const uint32_t broadcasts = reader_u32(body) & ~COUNTER_GROUP;
    const bool active = reader_left(body) > 0;
    struct advert advert;
    if (active)
        advert_read(body, &advert);
    if (!receive_whole(mesh, body) || nonce == 0 || nonce != neighbour->nonce)
        return;

    const bool news = !neighbour->confirmed;
    if (news)
        close_windows(neighbour, packet->option.counter & ~COUNTER_GROUP, broadcasts);
    neighbour->nonce = 0;
    neighbour->ping_at = CLOCK_NEVER;
    neighbour->confirmed = true;
    neighbour->doubted = false;
    neighbour->failed_rounds = 0;
    neighbour_take_way(mesh, neighbour, &packet->way);
    neighbour_set_deaf(mesh, neighbour, false);
    if (!active)
        neighbour->greeted_until = mesh->now + GREETING_LIFETIME_MS;
    mesh->neighbours.survey_is_stale |= news || !active;
    mesh->neighbours.due_is_stale = true;
    if (news)
        members_link_changed(mesh, neighbour->id);
    if (active && mesh->settings->directory)
        tree_take_advert(mesh, neighbour, &advert, broadcasts | COUNTER_GROUP);
}

void neighbour_greet(struct mesh *mesh, struct neighbour *neighbour)
{
    if (neighbour->greeted_until > mesh->now || mesh->now < neighbour->rest_until)
        return;
    size_t greeted = 0;
    LIST_EACH(const struct neighbour, other, &mesh->neighbours.all) {
        greeted += other->greeted_until > mesh->now &&
                   other->advert.leader == neighbour->advert.leader &&
                   mesh->now - other->last_heard < NEIGHBOUR_SUSPECT_MS;
    }
    if (greeted >= GREETINGS_A_TREE)
        return;

    uint8_t bytes[8];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, neighbour->id);
    air_send(mesh, &neighbour->way, OPTION_GREETING, &body);
    neighbour->rest_until = mesh->now + (PING_INTERVAL_MS << neighbour->greetings);
    count_up(&neighbour->greetings, MOST_GREETING_DOUBLINGS);
    if (greeted == 0 && neighbour->advert.depth != ADVERT_DETACHED)
        claims_meet_tree(mesh, neighbour->advert.leader);
}

void neighbours_receive_greeting(struct mesh *mesh, struct packet *packet)
{
    neighbour_doubt(mesh, packet->neighbour);
}
