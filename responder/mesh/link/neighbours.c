#include "responder/mesh/link/neighbours.h"

#define LIFETIME_BEACONS 4
#define MEMORY_BEACONS 64
#define SILENT_LIFETIME_MS 600000 /* for a neighbour that sends no beacons */
#define COPY_WINDOW_MS 250        /* a second radio or family delivers its copy within this */
#define TIMEOUT_MARGIN_MS 20
#define IPV4_RUN 4 /* broadcasts without IPv6, from a neighbour that had it */
#define GOOD_PERCENT 50
#define MOVING_MS 60000
#define MOST_AT_ONE_ADDRESS 32
#define WINDOW_BITS 64

struct past_neighbour {
    struct queue_entry entry;
    struct quality quality;
    struct clock_offset clock;
    bool had_ipv6;
};

static bool is_present(const struct neighbours *neighbours, const struct neighbour *neighbour)
{
    const int64_t silence = neighbours->context->now - neighbour->last_heard;
    /* In a crowd a node's beacons are rare, and the leader is the first to know that it has gone.
     */
    return silence < LIFETIME_BEACONS * neighbour_overdue(neighbour) &&
           (silence < LIFETIME_BEACONS * (int64_t)neighbour->heartbeat ||
            !tombstones_say_expired(neighbours->tombstones, neighbour->id));
}

uint32_t neighbours_rtt(const struct neighbours *neighbours, const struct neighbour *neighbour)
{
    const struct congestion *link = &neighbours_link(neighbours, neighbour)->congestion;
    const uint32_t base = congestion_base_rtt(link);
    /* Peers differ, while on one channel a long sample is more likely that of a queue now gone. */
    const bool peer = neighbour->path.routed || neighbour->by_unicast;
    const uint32_t own = peer ? neighbour->rtt : MIN_OF(neighbour->rtt, 2 * base);
    return congestion_rtt(link, neighbours->context->now) + MAX_OF(own, base) - base;
}

uint32_t neighbours_timeout(const struct neighbours *neighbours, const struct neighbour *neighbour)
{
    const struct congestion *link = &neighbours_link(neighbours, neighbour)->congestion;
    const int64_t now = neighbours->context->now;
    /* One quick pong does not show that a link which was lately jammed has room for retries. */
    const uint32_t least = congestion_was_jammed(link, now) ? congestion_peak_delay(link, now) : 0;
    return MAX_OF(2 * neighbours_rtt(neighbours, neighbour) + TIMEOUT_MARGIN_MS, least);
}

struct neighbour *neighbours_find(const struct neighbours *neighbours, uint64_t id)
{
    return hashmap_find(&neighbours->all.table, context_id_key(neighbours->context, id));
}

static bool same_host(const struct endpoint *a, const struct endpoint *b)
{
    return a->ifindex == b->ifindex && address_equal(&a->address, &b->address);
}

struct neighbour *neighbours_at(const struct neighbours *neighbours,
                                const struct endpoint *endpoint)
{
    struct neighbour *latest = NULL;
    LIST_EACH(struct neighbour, neighbour, &neighbours->all) {
        if ((same_host(&neighbour->path.to, endpoint) ||
             same_host(&neighbour->other_path.to, endpoint)) &&
            (latest == NULL || neighbour->last_heard > latest->last_heard))
            latest = neighbour;
    }
    return latest;
}

bool neighbours_await_pong(const struct neighbours *neighbours, const struct neighbour *neighbour)
{
    return !neighbour->confirmed && neighbours->context->settings->directory &&
           !neighbours_crowded(neighbours);
}

bool neighbours_may_be_replay(const struct neighbours *neighbours,
                              const struct neighbour *neighbour)
{
    return neighbours->context->keyring != NULL && neighbours_await_pong(neighbours, neighbour);
}

bool neighbours_share_path(const struct neighbours *neighbours, const struct path *path)
{
    size_t count = 0;
    LIST_EACH(const struct neighbour, neighbour, &neighbours->all)
        count += !neighbour->by_unicast && path_equal(&neighbour->path, path) &&
                 is_present(neighbours, neighbour);
    return count > 1;
}

const struct neighbour *neighbours_remote_peer(const struct neighbours *neighbours,
                                               const struct path *path)
{
    if (path->routed || !interfaces_admit_peer(neighbours->interfaces, &path->to.address))
        return NULL;
    const struct neighbour *neighbour = neighbours_at(neighbours, &path->to);
    return neighbour != NULL && neighbour->by_unicast ? neighbour : NULL;
}

const struct neighbourhood *neighbours_summary(struct neighbours *neighbours)
{
    const struct interfaces *interfaces = neighbours->interfaces;
    struct neighbourhood *summary = &neighbours->summary;
    if (!neighbours->summary_is_stale)
        return summary;
    neighbours->summary_is_stale = false;
    *summary = (struct neighbourhood){.digest = (uint32_t)hash_mix(neighbours->context->id)};
    LINKS_EACH(link, interfaces) {
        link->has_neighbour = link->has_ipv4_only = link->has_legacy = false;
        link->congestion.neighbours = link->congestion.dependants = 0;
    }
    LIST_EACH(const struct neighbour, neighbour, &neighbours->all) {
        struct link *link = neighbours_link(neighbours, neighbour);
        link->has_neighbour = true;
        link->has_ipv4_only |= neighbour->ipv4_only;
        link->has_legacy |= neighbour->legacy;
        link->congestion.neighbours +=
            neighbour->watched ||
            quality_percent(&neighbour->quality, neighbours->context->now) >= GOOD_PERCENT;
        link->congestion.dependants += neighbour->watched;
        summary->has_ipv4_only |= neighbour->ipv4_only && !neighbour->path.routed;
        if (neighbours_await_pong(neighbours, neighbour))
            summary->unconfirmed += !neighbour->one_way;
        else if (!neighbour->one_way)
            summary->digest ^= (uint32_t)hash_mix(neighbour->id);
        summary->unlisted_peers += neighbour_is_unlisted_peer(neighbour);
        summary->has_silent |=
            !neighbour->beacons && neighbour->greeted_until > neighbours->context->now;
    }
    return summary;
}

static bool window_accept(struct replay_window *window, uint32_t counter)
{
    if (counter > window->highest) {
        const uint32_t ahead = counter - window->highest;
        window->seen = ahead < WINDOW_BITS ? window->seen << ahead | 1 : 1;
        window->highest = counter;
        return true;
    }
    const uint32_t behind = window->highest - counter;
    if (behind >= WINDOW_BITS || (window->seen >> behind & 1) != 0)
        return false;
    window->seen |= UINT64_C(1) << behind;
    return true;
}

/* Restarts and address clashes put a few IDs at one address. Any more must be made up. */
static bool has_room_at(const struct neighbours *neighbours, const struct endpoint *endpoint)
{
    size_t count = 0;
    if (neighbours_count(neighbours) >= MESH_MOST_NEIGHBOURS)
        return false;
    LIST_EACH(const struct neighbour, neighbour, &neighbours->all) {
        count += same_host(&neighbour->path.to, endpoint) && is_present(neighbours, neighbour);
    }
    return count < MOST_AT_ONE_ADDRESS;
}

static struct neighbour *add_neighbour(struct neighbours *neighbours, const struct packet *packet)
{
    struct context *context = neighbours->context;
    if (tombstones_say_gone(neighbours->tombstones, packet->option.sender))
        return NULL;
    struct neighbour *neighbour = NULL;
    if (has_room_at(neighbours, &packet->path.to))
        neighbour = queue_add(&neighbours->all, sizeof *neighbour + neighbours->extension_size,
                              context_id_key(context, packet->option.sender), CLOCK_NEVER);
    if (neighbour == NULL) {
        context_over_limit(context, "neighbours");
        return NULL;
    }
    neighbour->id = packet->option.sender;
    neighbour->first_heard = neighbour->last_heard = neighbour->path_heard = context->now;
    neighbour->heartbeat = context->settings->heartbeat_ms;
    struct past_neighbour *past =
        hashmap_find(&neighbours->past.table, neighbour->entry.entry.hash);
    if (past != NULL) {
        neighbour->quality = past->quality;
        neighbour->clock = past->clock;
        neighbour->had_ipv6 = past->had_ipv6;
        queue_remove(&neighbours->past, &past->entry);
    }
    neighbour->path = packet->path;
    neighbour->ping_at = CLOCK_NEVER;
    neighbour->broadcasts_when_met = context->broadcasts;
    neighbours->summary_is_stale = true;
    neighbours->events.path_changed(context->mesh, neighbour);
    return neighbour;
}

void neighbours_set_path(struct neighbours *neighbours, struct neighbour *neighbour,
                         const struct path *path)
{
    neighbour->path_heard = neighbours->context->now;
    if (path_equal(&neighbour->path, path))
        return;
    if (neighbour->path.to.ifindex != path->to.ifindex) {
        neighbour->clock = (struct clock_offset){0};
        neighbour->quality = (struct quality){0};
    }
    neighbour->other_path = neighbour->path;
    neighbour->path = *path;
    neighbours->summary_is_stale = true;
    neighbours->events.path_changed(neighbours->context->mesh, neighbour);
}

static void note_broadcast(struct neighbours *neighbours, struct neighbour *neighbour,
                           const struct packet *packet)
{
    if (packet->path.to.address.size == 16) {
        neighbour->had_ipv6 = true;
        neighbour->ipv6_heard = neighbours->context->now;
        neighbour->ipv4_run = 0;
    } else if (neighbours->context->now - neighbour->ipv6_heard >= COPY_WINDOW_MS) {
        count_up(&neighbour->ipv4_run, IPV4_RUN);
    }
    const bool ipv4_only = neighbour->ipv4_run >= (neighbour->had_ipv6 ? IPV4_RUN : 1);
    neighbours->summary_is_stale |=
        ipv4_only != neighbour->ipv4_only || packet->to_group == neighbour->by_unicast;
    neighbour->ipv4_only = ipv4_only;
    neighbour->by_unicast = !packet->to_group;
}

static unsigned note_path(struct neighbours *neighbours, struct neighbour *neighbour,
                          const struct packet *packet)
{
    const struct context *context = neighbours->context;
    const bool silent = context->now - neighbour->path_heard >= neighbour_overdue(neighbour);
    /* A broadcast does not show that its path leads back, so a confirmed neighbour keeps its own.
     */
    const bool settled = neighbour->confirmed && context->settings->directory;
    const bool better = silent || packet->path.to.address.size > neighbour->path.to.address.size;
    const bool usual = path_equal(&neighbour->path, &packet->path) || (!settled && better);
    if (usual)
        neighbours_set_path(neighbours, neighbour, &packet->path);
    else
        neighbour->other_path = packet->path;
    if ((packet->option.counter & COUNTER_GROUP) != 0)
        note_broadcast(neighbours, neighbour, packet);
    /* On a lossy link, the IPv4 copy of a beacon often comes alone. That is not worth a ping. */
    const bool by_chance = packet->path.to.ifindex == neighbour->path.to.ifindex &&
                           packet->path.to.address.size < neighbour->path.to.address.size &&
                           !neighbour->ipv4_only && !neighbour->watched;
    return !usual && silent && !by_chance ? HEARD_NEEDS_PING : 0;
}

unsigned neighbours_hear(struct neighbours *neighbours, struct packet *packet, bool add)
{
    struct context *context = neighbours->context;
    struct neighbour *neighbour = neighbours_find(neighbours, packet->option.sender);
    if (neighbour == NULL && add)
        neighbour = add_neighbour(neighbours, packet);
    packet->neighbour = neighbour;
    if (neighbour == NULL)
        return HEARD_FRESH;

    struct replay_window *window = &neighbour->windows[packet->option.counter >> 31];
    const uint32_t counter = packet->option.counter & ~COUNTER_GROUP;
    if (context->keyring != NULL && !window_accept(window, counter)) {
        if (context->now - neighbour->last_heard < COPY_WINDOW_MS && window->highest - counter < 2)
            return note_path(neighbours, neighbour, packet);
        context->counters[MESH_REPLAYED]++;
        return 0;
    }
    if (neighbour_ping_due(neighbour) <= neighbours->ping_due &&
        neighbours->ping_due != CLOCK_NEVER)
        neighbours->ping_due_is_stale = true;
    struct link *link = interfaces_link_of(neighbours->interfaces, &packet->path);
    neighbour->last_heard = context->now;
    if (!neighbour->checking)
        neighbour->ping_at = CLOCK_NEVER;
    const unsigned heard = HEARD_FRESH | note_path(neighbours, neighbour, packet);
    if (packet->stamp != 0 && packet->path.to.ifindex == neighbour->path.to.ifindex)
        congestion_hear_stamp(&neighbours_link(neighbours, neighbour)->congestion,
                              &neighbour->clock, packet->stamp,
                              context->keyring != NULL && !neighbour->confirmed, context->now);
    /* Our pings to it go another way, so they cannot show whether this link works. */
    if (link != neighbours_link(neighbours, neighbour))
        congestion_end_stall(&link->congestion, false, context->now);
    congestion_hear(&link->congestion, context->now);
    neighbours_set_heartbeat(neighbours, neighbour, neighbour->heartbeat);
    return heard | (link->congestion.stalled ? HEARD_NEEDS_PING : 0);
}

void neighbours_count_beacon(struct neighbours *neighbours, struct neighbour *neighbour,
                             const uint8_t *serial, uint32_t interval)
{
    const int64_t now = neighbours->context->now;
    if (quality_hear(&neighbour->quality, serial, interval, now))
        congestion_end_stall(&neighbours_link(neighbours, neighbour)->congestion,
                             now < neighbours->moving_until, now);
}

void neighbours_set_heartbeat(struct neighbours *neighbours, struct neighbour *neighbour,
                              uint32_t heartbeat)
{
    neighbour->heartbeat = heartbeat;
    neighbour->patience = heartbeat + heartbeat / 32 + neighbours_timeout(neighbours, neighbour);
    if (neighbour->watched)
        hasten(&neighbours->ping_due, neighbour_ping_due(neighbour));
}

void neighbours_set_one_way(struct neighbours *neighbours, struct neighbour *neighbour,
                            bool one_way)
{
    neighbours->summary_is_stale |= neighbour->one_way != one_way;
    neighbour->one_way = one_way;
}

void neighbours_set_watched(struct neighbours *neighbours, struct neighbour *neighbour,
                            bool watched)
{
    neighbours_link(neighbours, neighbour)->congestion.dependants += watched;
    neighbours->summary_is_stale = true;
    neighbour->watched = watched;
    if (watched)
        hasten(&neighbours->ping_due, neighbour_ping_due(neighbour));
    else
        neighbours->ping_due_is_stale = true;
}

static void remember(struct neighbours *neighbours, const struct neighbour *neighbour)
{
    const int64_t now = neighbours->context->now;
    queue_purge(&neighbours->past, now);
    if (neighbours->past.table.count >= MESH_MOST_NEIGHBOURS)
        return;
    struct past_neighbour *past =
        queue_add(&neighbours->past, sizeof *past, neighbour->entry.entry.hash,
                  now + MEMORY_BEACONS * neighbour_overdue(neighbour));
    if (past != NULL) {
        past->quality = neighbour->quality;
        past->clock = neighbour->clock;
        past->had_ipv6 = neighbour->had_ipv6;
    }
}

void neighbours_remove(struct neighbours *neighbours, struct neighbour *neighbour)
{
    if (neighbour->beacons && !tombstones_say_gone(neighbours->tombstones, neighbour->id)) {
        remember(neighbours, neighbour);
        /* A bad link comes and goes though nothing moves. */
        if (neighbour->watched ||
            quality_percent(&neighbour->quality, neighbour->quality.heard_at) >= GOOD_PERCENT)
            neighbours->moving_until = neighbours->context->now + MOVING_MS;
    }
    neighbour->confirmed = neighbour->beacons = false;
    neighbours->events.lost(neighbours->context->mesh, neighbour);
    queue_remove(&neighbours->all, &neighbour->entry);
    neighbours->summary_is_stale = true;
}

static bool has_expired(const struct neighbours *neighbours, const struct neighbour *neighbour)
{
    const struct context *context = neighbours->context;
    const bool silent = !neighbour->beacons &&
                        (!context->settings->directory || neighbour->greeted_until > context->now);
    const bool alive = silent ? context->now - neighbour->last_heard < SILENT_LIFETIME_MS
                              : is_present(neighbours, neighbour);
    return (!alive && neighbour_ping_due(neighbour) == CLOCK_NEVER) ||
           !interfaces_have_path(neighbours->interfaces, &neighbour->path) ||
           tombstones_say_gone(neighbours->tombstones, neighbour->id);
}

void neighbours_sweep(struct neighbours *neighbours)
{
    neighbours->sweep_at = neighbours->context->now + NEIGHBOUR_LEGACY_HEARTBEAT_MS;
    neighbours->summary_is_stale = true;
    for (struct queue_entry *next = neighbours->all.oldest; next != NULL;) {
        struct neighbour *neighbour = (struct neighbour *)next;
        next = next->newer;
        if (has_expired(neighbours, neighbour))
            neighbours_remove(neighbours, neighbour);
    }
}

void neighbours_clear(struct neighbours *neighbours)
{
    queue_purge(&neighbours->all, CLOCK_NEVER);
    queue_purge(&neighbours->past, CLOCK_NEVER);
    neighbours->ping_due = CLOCK_NEVER;
    neighbours->sweep_at = neighbours->moving_until = 0;
    neighbours->summary = (struct neighbourhood){0};
    neighbours->summary_is_stale = true;
}
