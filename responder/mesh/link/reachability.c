#include "responder/mesh/link/reachability.h"

/* With a fifth of all frames lost, one round in 3,500 fails by chance. */
#define PINGS_A_ROUND 8
#define PINGS_IN_MOVEMENT 5
#define PINGS_TO_A_STRANGER 4 /* to a neighbour that we do not depend on */
#define SEVERAL_CHOICES 6     /* neighbours, among which another will do as well */
#define PINGS_A_HEARTBEAT 128 /* sets the least wait for a pong */
#define FIRST_WAIT_MS 250     /* on a link whose round trip is not known */
#define LONG_WAIT_MS 60000    /* beyond this, the wait for a pong grows little */
#define MOST_RTT_MS 600000
#define TIME_BITS 24
#define TIME_MASK ((UINT64_C(1) << TIME_BITS) - 1)
#define SPARE_BURST NEIGHBOURS_CROWD
#define SPARE_SPACING_MS 60000
#define SPARE_RETRY_MS 240000 /* for a link that has failed round after round */
#define FIRST_REST_MS 2000
#define MOST_REST_DOUBLINGS 5
#define MOST_PONG_SIZE 128
#define GREETING_INTERVAL_MS 240000
#define GREETING_LIFETIME_MS 600000
#define MOST_GREETING_DOUBLINGS 10

enum ping_flag {
    PING_TO_PEER = 1, /* the sender treats us as a peer, and may be behind routers */
};

void reachability_schedule(struct reachability *reachability)
{
    struct neighbours *neighbours = reachability->neighbours;
    if (!neighbours->ping_due_is_stale)
        return;
    neighbours->ping_due = CLOCK_NEVER;
    neighbours->ping_due_is_stale = false;
    LIST_EACH(const struct neighbour, neighbour, &neighbours->all)
        hasten(&neighbours->ping_due, neighbour_ping_due(neighbour));
}

static int64_t pong_wait(const struct reachability *reachability, const struct neighbour *neighbour,
                         const struct congestion *link)
{
    const int64_t timeout = neighbours_timeout(reachability->neighbours, neighbour);
    if (link->base_at == 0 && !neighbour->confirmed)
        return MAX_OF(timeout, (int64_t)FIRST_WAIT_MS << (neighbour->pings - 1));
    const int64_t least = reachability->context->settings->heartbeat_ms / PINGS_A_HEARTBEAT;
    const int64_t first = MAX_OF(timeout, least);
    /* On a fast link, a short heartbeat also shortens the round. */
    const bool slow = congestion_is_slow(link, reachability->context->now);
    const int64_t most = slow ? MAX_OF(3 * first, LONG_WAIT_MS) : neighbour->heartbeat / 4;
    return backoff(first, neighbour->pings - 1U, MIN_OF(10 * first, most));
}

static void send_ping(struct reachability *reachability, struct neighbour *neighbour)
{
    const int64_t now = reachability->context->now;
    struct congestion *link = &neighbours_link(reachability->neighbours, neighbour)->congestion;
    /* A ping in return for the neighbour's own comes at the neighbour's pace. */
    const bool in_return = neighbour->pings == 0 && neighbour->answered_at == now;
    neighbour->ping_at = in_return ? now : congestion_ping_ready_at(link, now);
    hasten(&reachability->neighbours->ping_due, neighbour->ping_at);
    if (neighbour->ping_at > now)
        return;
    congestion_note_ping(link, now);
    uint8_t bytes[18];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, neighbour->id);
    writer_u64(&body, neighbour->challenge << TIME_BITS | ((uint64_t)now & TIME_MASK));
    writer_u8(&body, neighbour->pings);
    writer_u8(&body, neighbour->by_unicast ? PING_TO_PEER : 0);
    /* Tries both paths in turn, starting with the one on which we still hear it. */
    const bool path_silent =
        neighbour->last_heard - neighbour->path_heard >= neighbour_overdue(neighbour);
    const bool other =
        neighbour->pings++ % 2 == !path_silent && neighbour->other_path.to.address.size != 0;
    (in_return ? sender_reply : sender_send)(reachability->sender,
                                             other ? &neighbour->other_path : &neighbour->path,
                                             OPTION_PING, &body);
    neighbour->ping_at = now + pong_wait(reachability, neighbour, link);
    reachability->neighbours->ping_due_is_stale = true;
}

static void start_round(struct reachability *reachability, struct neighbour *neighbour)
{
    if (neighbour->challenge == 0)
        neighbour->challenge = random_next(&reachability->context->random) >> TIME_BITS | 1;
    neighbour->pings = 0;
    send_ping(reachability, neighbour);
}

void reachability_check(struct reachability *reachability, struct neighbour *neighbour)
{
    neighbour->checking = true;
    if (neighbour->ping_at == CLOCK_NEVER)
        start_round(reachability, neighbour);
}

void reachability_confirm(struct reachability *reachability, struct neighbour *neighbour)
{
    if (!neighbour->confirmed && reachability->context->now >= neighbour->rest_until)
        reachability_check(reachability, neighbour);
}

void reachability_confirm_spare(struct reachability *reachability, struct neighbour *neighbour)
{
    const int64_t now = reachability->context->now;
    const struct link *link = neighbours_link(reachability->neighbours, neighbour);
    const bool hopeless = neighbour->failed_rounds >= MOST_REST_DOUBLINGS;
    if (neighbour->confirmed || neighbour->checking ||
        now < reachability->neighbours->moving_until ||
        now < neighbour->rest_until + (hopeless ? SPARE_RETRY_MS : 0) ||
        !quality_is_flawless(&neighbour->quality, now) ||
        !congestion_has_room(&link->congestion, now) ||
        reachability->spare_paid_at - now >= SPARE_BURST * (int64_t)SPARE_SPACING_MS)
        return;
    reachability->spare_paid_at = MAX_OF(reachability->spare_paid_at, now) + SPARE_SPACING_MS;
    reachability_check(reachability, neighbour);
}

static unsigned round_length(const struct neighbours *neighbours, const struct neighbour *neighbour)
{
    const int64_t now = neighbours->context->now;
    /* If nobody answers, the channel is jammed or we have left it. Only waiting can tell which. */
    const struct congestion *link = &neighbours_link(neighbours, neighbour)->congestion;
    if (congestion_is_deaf(link, neighbour->heartbeat, now))
        return 0;
    /* Where nodes move, silence is more likely a departure than a run of bad luck. */
    const bool moving = now < neighbours->moving_until;
    if (!neighbour->watched && !neighbour->needs_us)
        return moving && link->neighbours >= SEVERAL_CHOICES ? PINGS_TO_A_STRANGER / 2
                                                             : PINGS_TO_A_STRANGER;
    return moving && neighbour_is_silent(neighbour, now) ? PINGS_IN_MOVEMENT : PINGS_A_ROUND;
}

static void fail_round(struct reachability *reachability, struct neighbour *neighbour)
{
    const struct context *context = reachability->context;
    struct neighbours *neighbours = reachability->neighbours;
    if (neighbour_is_silent(neighbour, context->now) && neighbour->confirmed) {
        neighbours_remove(neighbours, neighbour);
        return;
    }
    neighbour->ping_at = CLOCK_NEVER;
    neighbour->confirmed = neighbour->checking = false;
    neighbour->rest_until =
        context->now + ((FIRST_REST_MS + 8 * (int64_t)neighbours_rtt(neighbours, neighbour))
                        << neighbour->failed_rounds);
    count_up(&neighbour->failed_rounds, MOST_REST_DOUBLINGS);
    neighbours_set_one_way(neighbours, neighbour, true);
    neighbours->events.lost(context->mesh, neighbour);
}

/*
 * Finds out whether it is just this neighbour that is silent, by pinging the one last heard. That
 * also corrects a round trip from the time of a jam, which would draw the round out.
 */
static void check_channel(struct reachability *reachability, const struct neighbour *silent)
{
    const struct congestion *link = &neighbours_link(reachability->neighbours, silent)->congestion;
    const int64_t now = reachability->context->now;
    const bool deaf =
        congestion_may_be_deaf(link, now) && link->lost_pings >= REACHABILITY_DOUBT_PINGS;
    const bool outdated = silent->pings >= REACHABILITY_DOUBT_PINGS && !link->stalled &&
                          congestion_needs_ping(link, link->heartbeat, now);
    if (!deaf && !outdated)
        return;
    LIST_EACH(struct neighbour, other, &reachability->neighbours->all) {
        if (other->last_heard == link->heard_at) {
            reachability_check(reachability, other);
            return;
        }
    }
}

void reachability_tick(struct reachability *reachability)
{
    struct neighbours *neighbours = reachability->neighbours;
    const int64_t now = reachability->context->now;
    if (now < neighbours->ping_due)
        return;
    for (struct queue_entry *next = neighbours->all.oldest; next != NULL;) {
        struct neighbour *neighbour = (struct neighbour *)next;
        next = next->newer;
        if (now < neighbour_ping_due(neighbour))
            continue;
        const bool in_round = neighbour->ping_at != CLOCK_NEVER;
        if (in_round && neighbour->watched && neighbour->pings >= REACHABILITY_DOUBT_PINGS)
            reachability->events.doubtful(reachability->context->mesh, neighbour);
        if (in_round && neighbour->watched)
            check_channel(reachability, neighbour);
        if (!in_round)
            start_round(reachability, neighbour);
        else if (neighbour->pings < round_length(neighbours, neighbour))
            send_ping(reachability, neighbour);
        else
            fail_round(reachability, neighbour);
    }
    neighbours->ping_due_is_stale = true;
}

/* A lost ping weighs as two lost beacons, because the radio may have retried it already. */
static void count_lost_pings(const struct reachability *reachability, struct neighbour *neighbour,
                             int count)
{
    const struct link *link = neighbours_link(reachability->neighbours, neighbour);
    /* Unless the link is known to be fast, they may be merely late. */
    if (count > 0 && neighbour->quality.samples > 0 && link->congestion.base_at != 0 &&
        congestion_has_room(&link->congestion, reachability->context->now))
        quality_add_losses(&neighbour->quality, 2 * (int64_t)count);
}

void reachability_receive_ping(struct reachability *reachability, struct packet *packet)
{
    struct context *context = reachability->context;
    struct neighbour *neighbour = packet->neighbour;
    const uint64_t nonce = reader_u64(&packet->option.body);
    const uint8_t earlier_pings = reader_u8(&packet->option.body);
    if (!context_read_ok(context, &packet->option.body) ||
        !rate_limits_take(reachability->limits, RATE_CONTROL, packet->source))
        return;
    /* It may be a peer that we list, but sending from another of its addresses. */
    if (reader_left(&packet->option.body) > 0 &&
        (reader_u8(&packet->option.body) & PING_TO_PEER) != 0 && !packet->to_group)
        neighbour->by_unicast = true;
    /* Release 0.1.0 pings four times a second, however long the queue. One pong serves them all. */
    const struct link *link =
        interfaces_link_of(reachability->neighbours->interfaces, &packet->path);
    if (neighbour->answered_at != 0 && context->now - neighbour->answered_at <
                                           congestion_queue_delay(&link->congestion, context->now))
        return;
    neighbour->answered_at = context->now;
    count_lost_pings(reachability, neighbour, earlier_pings);

    uint8_t bytes[MOST_PONG_SIZE];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, neighbour->id);
    writer_u64(&body, nonce);
    writer_u32(&body, context->broadcasts);
    if (context->settings->directory)
        reachability->events.write_beacon(context->mesh, link, &body);
    sender_reply(reachability->sender, &packet->path, OPTION_PONG, &body);

    if (!context->settings->directory) {
        if (neighbour->greetings > 0)
            neighbour->greeted_until = context->now + GREETING_INTERVAL_MS;
        neighbour->greetings = 0;
    } else if (!neighbour->confirmed ||
               (earlier_pings >= PINGS_A_ROUND / 2 && neighbour->watched)) {
        reachability_check(reachability, neighbour);
    }
}

/* Whatever the neighbour sent before this pong may be a recording, and is refused from now on. */
static void close_windows(struct neighbour *neighbour, uint32_t unicasts, uint32_t broadcasts)
{
    const uint32_t floors[] = {unicasts, broadcasts};
    for (size_t i = 0; i < COUNT_OF(floors); i++) {
        neighbour->windows[i].highest = MAX_OF(neighbour->windows[i].highest, floors[i]);
        neighbour->windows[i].seen = UINT64_MAX;
    }
}

void reachability_receive_pong(struct reachability *reachability, struct packet *packet)
{
    struct context *context = reachability->context;
    struct neighbours *neighbours = reachability->neighbours;
    struct neighbour *neighbour = packet->neighbour;
    struct reader *body = &packet->option.body;
    const uint64_t nonce = reader_u64(body);
    const uint32_t broadcasts = reader_u32(body) & ~COUNTER_GROUP;
    const bool has_beacon = reader_left(body) > 0;
    const uint32_t rtt = (uint32_t)(((uint64_t)context->now - nonce) & TIME_MASK);
    if (!context_read_ok(context, body) || neighbour->challenge == 0 ||
        nonce >> TIME_BITS != neighbour->challenge || rtt > MOST_RTT_MS)
        return;

    const bool is_new = !neighbour->confirmed;
    if (is_new)
        close_windows(neighbour, packet->option.counter & ~COUNTER_GROUP, broadcasts);
    neighbour->challenge = 0;
    neighbour->ping_at = CLOCK_NEVER;
    neighbour->confirmed = true;
    neighbour->checking = false;
    neighbour->failed_rounds = 0;
    neighbours_set_path(neighbours, neighbour, &packet->path);
    neighbours_set_one_way(neighbours, neighbour, false);
    neighbour->rtt = rtt;
    congestion_hear_pong(&neighbours_link(neighbours, neighbour)->congestion, rtt, context->now);
    count_lost_pings(reachability, neighbour, neighbour->pings - 1);
    if (!has_beacon)
        neighbour->greeted_until = context->now + GREETING_LIFETIME_MS;
    neighbours->summary_is_stale |= is_new || !has_beacon;
    neighbours->ping_due_is_stale = true;
    if (is_new)
        neighbours->events.path_changed(context->mesh, neighbour);
    if (has_beacon && context->settings->directory)
        reachability->events.read_beacon(context->mesh, neighbour, body,
                                         broadcasts | COUNTER_GROUP);
}

void reachability_greet(struct reachability *reachability, struct neighbour *neighbour)
{
    uint8_t bytes[8];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, neighbour->id);
    sender_send(reachability->sender, &neighbour->path, OPTION_GREETING, &body);
    neighbour->rest_until =
        reachability->context->now + ((int64_t)FIRST_WAIT_MS << neighbour->greetings);
    count_up(&neighbour->greetings, MOST_GREETING_DOUBLINGS);
}
