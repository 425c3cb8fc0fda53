#include "responder/mesh/link/heartbeat.h"

#include "responder/mesh/base/duration.h"

#define QUICK_BEACONS 4
#define FIRST_INTERVAL_MS 400
#define LEAST_SPACING_MS 100
/* The spacing of triggered beacons backs off, until there are only so many in each heartbeat. */
#define TRIGGERS_A_HEARTBEAT 4

#define BEACON_BYTES 170 /* with its headers, and its share of IPv4 copies and of pings */
#define IDLE_PERCENT 2   /* of a configured bit rate */
#define FIRST_CROWD 12   /* neighbours */
/* Two heartbeats have room for so many nodes' multicast: 200 bytes a second by default. */
#define BEACONS_IN_TWO_HEARTBEATS 15

#define MOST_EMPTY_MS 72000
#define HOPE_MS 300000 /* for so long, a neighbour that has left may well come back */

void heartbeat_clear(struct heartbeat *heartbeat)
{
    LINKS_EACH(link, heartbeat->interfaces)
        link->beacons = (struct beacon_timer){0};
    heartbeat->due = CLOCK_NEVER;
}

static void schedule(struct heartbeat *heartbeat, struct beacon_timer *timer, int64_t at)
{
    if (timer->due == 0 || at < timer->due)
        timer->due = at;
    hasten(&heartbeat->due, timer->due);
}

static void trigger_on(struct heartbeat *heartbeat, struct link *link, uint32_t delay)
{
    struct context *context = heartbeat->context;
    struct beacon_timer *timer = &link->beacons;
    const uint32_t rtt = congestion_rtt(&link->congestion, context->now);
    const int64_t token = timer->heartbeat / TRIGGERS_A_HEARTBEAT;
    int64_t at =
        context_after(context, delay, 15 + (2 + rtt / 8) * (size_t)link->congestion.neighbours);
    const int64_t recent =
        token > 0 ? MAX_OF(timer->triggers_paid_at - context->now, 0) / token : 0;
    at = MAX_OF(at, timer->sent_at +
                        backoff(MAX_OF(LEAST_SPACING_MS, rtt), (unsigned)recent, 2 * token));
    if (!timer->triggered)
        timer->triggers_paid_at = MAX_OF(timer->triggers_paid_at, context->now) + token;
    timer->triggered = true;
    schedule(heartbeat, timer, at);
}

void heartbeat_trigger(struct heartbeat *heartbeat, struct link *link, uint32_t delay)
{
    LINKS_EACH(each, heartbeat->interfaces) {
        if (link != NULL ? each == link : each->has_neighbour)
            trigger_on(heartbeat, each, delay);
    }
}

void heartbeat_restart(struct heartbeat *heartbeat, bool everywhere)
{
    LINKS_EACH(link, heartbeat->interfaces) {
        if (!everywhere && !link->has_neighbour)
            continue;
        /* On a slow link a lost beacon is better waited out than repeated. */
        const bool slow = congestion_is_slow(&link->congestion, heartbeat->context->now);
        link->beacons.quick = slow ? 1 : QUICK_BEACONS;
        if (!link->has_neighbour)
            link->beacons.empty_since = heartbeat->context->now;
        trigger_on(heartbeat, link, 0);
    }
}

void heartbeat_follow(struct heartbeat *heartbeat)
{
    LINKS_EACH(link, heartbeat->interfaces) {
        struct beacon_timer *timer = &link->beacons;
        if (!link->has_neighbour || (timer->empty_since == 0 && timer->due != 0))
            continue;
        timer->empty_since = 0;
        if (timer->due == 0 || timer->heartbeat > heartbeat->context->settings->heartbeat_ms)
            trigger_on(heartbeat, link, 0);
    }
}

/* Two nodes that are each alone find each other only by beacons, so they fall silent slowly. */
static int64_t empty_interval(const struct heartbeat *heartbeat, struct beacon_timer *timer)
{
    const int64_t now = heartbeat->context->now;
    if (timer->empty_since == 0)
        timer->empty_since = now + HOPE_MS;
    const bool alone = neighbours_count(heartbeat->neighbours) == 0;
    return MIN_OF((now - timer->empty_since) / (alone ? 4 : 1), MOST_EMPTY_MS);
}

static uint32_t choose_heartbeat(const struct heartbeat *heartbeat, struct link *link)
{
    const struct context *context = heartbeat->context;
    const struct congestion *congestion = &link->congestion;
    const int64_t nodes = (int64_t)congestion->neighbours + 1;
    const int64_t wanted = context->settings->heartbeat_ms;
    const int64_t queue_delay = congestion_queue_delay(congestion, context->now);
    int64_t interval =
        MAX_OF(wanted, 4 * MAX_OF(queue_delay, congestion_peak_delay(congestion, context->now)));
    if (congestion->bit_rate != 0) {
        /* The extra eighth makes up for the jitter, which only shortens the interval. */
        const int64_t bits = nodes * BEACON_BYTES * 9;
        interval = MAX_OF(interval, bits * 1000 * 100 / IDLE_PERCENT / congestion->bit_rate);
    } else if (link->setup.multicast && congestion->base_rtt > CONGESTION_SLOW_MS) {
        /* A beacon may take half a round trip on the air. This leaves three quarters free. */
        interval = MAX_OF(interval, 2 * nodes * congestion->base_rtt);
    }
    if (!link->has_neighbour)
        interval = MAX_OF(interval, empty_interval(heartbeat, &link->beacons));
    else if (link->has_legacy && interval == wanted && congestion->neighbours < FIRST_CROWD)
        interval = MIN_OF(interval, NEIGHBOUR_LEGACY_HEARTBEAT_MS);
    return (uint32_t)MIN_OF(interval, duration_decode(UINT8_MAX));
}

/* How many heartbeats pass from one multicast to the next. */
static uint8_t choose_stride(const struct heartbeat *heartbeat, const struct link *link)
{
    const uint32_t neighbours = link->congestion.neighbours;
    if (neighbours < FIRST_CROWD || !link->setup.multicast ||
        !heartbeat->events.is_leaf(heartbeat->context->mesh, link))
        return 1;
    return (uint8_t)MIN_OF(2 * neighbours / BEACONS_IN_TWO_HEARTBEATS + 1, UINT8_MAX);
}

static void measure_round_trip(struct heartbeat *heartbeat, const struct link *link)
{
    if (!congestion_needs_ping(&link->congestion, heartbeat->context->settings->heartbeat_ms,
                               heartbeat->context->now))
        return;
    LIST_EACH(struct neighbour, neighbour, &heartbeat->neighbours->all) {
        if (neighbour->watched && neighbours_link(heartbeat->neighbours, neighbour) == link &&
            !neighbour_is_silent(neighbour, heartbeat->context->now)) {
            reachability_check(heartbeat->reachability, neighbour);
            return;
        }
    }
}

static void beat(struct heartbeat *heartbeat, struct link *link)
{
    struct context *context = heartbeat->context;
    struct beacon_timer *timer = &link->beacons;
    congestion_expire_stall(&link->congestion, context->now);
    neighbours_sweep(heartbeat->neighbours);
    neighbours_summary(heartbeat->neighbours);
    const uint8_t stride = choose_stride(heartbeat, link);
    timer->heartbeat = choose_heartbeat(heartbeat, link);
    if (stride > QUICK_BEACONS)
        timer->quick = 0;
    if (timer->triggered || timer->quick > 0 || timer->skips == 0 || stride == 1) {
        /* Nodes that started together would otherwise multicast together for ever. */
        const bool in_step = timer->triggered || timer->quick > 0 || stride > 2 * timer->stride;
        timer->skips = (uint8_t)(in_step ? random_below(&context->random, stride) : stride - 1U);
        timer->stride = stride;
        timer->serial++;
        timer->sent_at = context->now;
        heartbeat->events.beacon_due(context->mesh, link);
    } else {
        timer->skips--;
        heartbeat->events.keepalive_due(context->mesh, link);
    }
    uint32_t interval = timer->heartbeat;
    if (timer->quick > 0) {
        const uint32_t first =
            FIRST_INTERVAL_MS + 2 * congestion_rtt(&link->congestion, context->now);
        interval = MIN_OF(interval, first << (QUICK_BEACONS - timer->quick));
        timer->quick--;
    }
    timer->triggered = false;
    timer->due = context_after(context, interval - interval / 8, interval / 8);
    measure_round_trip(heartbeat, link);
}

void heartbeat_tick(struct heartbeat *heartbeat)
{
    const int64_t now = heartbeat->context->now;
    if (now < heartbeat->due)
        return;
    heartbeat->due = CLOCK_NEVER;
    LINKS_EACH(link, heartbeat->interfaces) {
        struct beacon_timer *timer = &link->beacons;
        if (timer->due != 0 && !interfaces_link_is_usable(heartbeat->interfaces, link))
            *timer = (struct beacon_timer){0};
        if (timer->due != 0 && timer->due <= now)
            timer->due = congestion_ready_at(&link->congestion, TRAFFIC_CONTROL, now);
        if (timer->due == now)
            beat(heartbeat, link);
        if (timer->due != 0)
            hasten(&heartbeat->due, timer->due);
    }
}
