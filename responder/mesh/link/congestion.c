#include "responder/mesh/link/congestion.h"

#include "common/macros.h"
#include "responder/mesh/base/context.h"

#define STAMP_UNIT_MS 16
#define STAMP_RANGE_MS (UINT32_C(0x10000) * STAMP_UNIT_MS)
/* A delay that lasts this long is taken for a change of the sender's clock, and forgotten. */
#define OFFSET_MEMORY_MS 120000
#define MOST_UNPROVEN_MS 16000
#define BASE_MEMORY_MS 120000
#define FAST_BASE_MS 10
#define JAM_MS 500
#define MOST_PEAK_MS 8000
#define PEAK_FADING 100 /* milliseconds for each millisecond of delay */
#define PING_AND_PONG_BITS (300 * 8)

/* A link stalls after so many pings in a row are lost: in a long queue, or with nothing heard. */
#define OVERFLOW_PINGS 2
#define DEAF_PINGS 5
#define SEVERAL_NEIGHBOURS 3
#define STALL_HEARTBEATS 40 /* by default, until a node that is alone starts to fall silent */
#define TRUSTED_HEARTBEATS 4

#define WINDOW 3072       /* bytes in each round trip, for all neighbours together */
#define LEAST_WINDOW 80   /* for one node, however many there are */
#define MOST_RATE 2000000 /* bytes a second */
#define LEAST_BURST 450
#define BURST_MS 50
#define LEAST_BACKLOG 2500

uint16_t congestion_stamp(int64_t now)
{
    const uint16_t stamp = (uint16_t)(now / STAMP_UNIT_MS);
    return stamp != 0 ? stamp : 1;
}

static uint32_t rtt_by_rate(const struct congestion *link)
{
    return link->bit_rate != 0 ? PING_AND_PONG_BITS * 1000 / link->bit_rate : 0;
}

uint32_t congestion_base_rtt(const struct congestion *link)
{
    return MAX_OF(link->base_rtt, rtt_by_rate(link));
}

/* With no news, the queue is taken to drain only slowly. */
uint32_t congestion_queue_delay(const struct congestion *link, int64_t now)
{
    return (uint32_t)MAX_OF((int64_t)link->queue_delay - (now - link->queue_at) / 32, 0);
}

uint32_t congestion_rtt(const struct congestion *link, int64_t now)
{
    return congestion_base_rtt(link) + 2 * congestion_queue_delay(link, now);
}

uint32_t congestion_peak_delay(const struct congestion *link, int64_t now)
{
    return (uint32_t)(MAX_OF(link->peak_fades_at - now, 0) / PEAK_FADING);
}

bool congestion_was_jammed(const struct congestion *link, int64_t now)
{
    return congestion_peak_delay(link, now) >= JAM_MS;
}

/* Whether the queue is long, and our last ping has not come out of it. */
static bool overflows(const struct congestion *link, int64_t now)
{
    return link->lost_pings > 0 && congestion_queue_delay(link, now) >= JAM_MS;
}

bool congestion_may_be_deaf(const struct congestion *link, int64_t now)
{
    return link->had_several && now >= link->trusted_until;
}

static void check_for_stall(struct congestion *link, int64_t now)
{
    if (overflows(link, now))
        link->stalled |= link->lost_pings >= OVERFLOW_PINGS;
    else if (congestion_may_be_deaf(link, now))
        link->stalled |= link->lost_pings >= DEAF_PINGS;
}

bool congestion_is_deaf(const struct congestion *link, uint32_t heartbeat, int64_t now)
{
    return link->stalled && !overflows(link, now) &&
           now - link->heard_at > heartbeat + heartbeat / 4;
}

/* Beacons go at half their idle rate, and all that asks for a reply at a quarter. */
static int64_t stall_spacing(const struct congestion *link, enum traffic traffic)
{
    return (traffic == TRAFFIC_CONTROL ? 2 : 4) * (int64_t)link->heartbeat;
}

int64_t congestion_stall_wait(const struct congestion *link, enum traffic traffic, int64_t now)
{
    const int64_t until = link->sent_at[traffic] + stall_spacing(link, traffic);
    return link->stalled ? MAX_OF(until - now, 0) : 0;
}

void congestion_end_stall(struct congestion *link, bool moving, int64_t now)
{
    /*
     * Where nodes move, lost pings more likely mean that we have moved away. Elsewhere they may
     * have gone to nodes that cannot hear us, whose rounds now get time to fail.
     */
    if (moving)
        link->trusted_until = now + TRUSTED_HEARTBEATS * (int64_t)link->heartbeat;
    else if (link->stalled)
        link->trusted_until = now + link->heartbeat / 2;
    link->stalled = false;
    link->had_several = link->neighbours >= SEVERAL_NEIGHBOURS;
    link->lost_pings = (uint8_t)MIN_OF(link->lost_pings, OVERFLOW_PINGS - 1);
}

void congestion_expire_stall(struct congestion *link, int64_t now)
{
    if (now - link->pinged_at > STALL_HEARTBEATS * (int64_t)link->heartbeat)
        congestion_end_stall(link, false, now);
}

void congestion_hear(struct congestion *link, int64_t now)
{
    link->heard_at = now;
    link->had_several |= link->neighbours >= SEVERAL_NEIGHBOURS;
    if (overflows(link, now))
        check_for_stall(link, now);
    else if (!link->stalled)
        link->lost_pings = 0;
}

bool congestion_has_room(const struct congestion *link, int64_t now)
{
    return congestion_base_rtt(link) <= FAST_BASE_MS && !congestion_is_slow(link, now) &&
           !congestion_was_jammed(link, now);
}

static void note_queue_delay(struct congestion *link, uint32_t delay, int64_t now)
{
    const uint32_t before = congestion_queue_delay(link, now);
    link->queue_delay = MAX_OF(delay, (before + delay) / 2);
    link->queue_at = now;
    link->peak_fades_at =
        MAX_OF(link->peak_fades_at, now + PEAK_FADING * (int64_t)MIN_OF(delay, MOST_PEAK_MS));
}

void congestion_hear_stamp(struct congestion *link, struct clock_offset *offset, uint16_t stamp,
                           bool unproven, int64_t now)
{
    const uint32_t difference = (uint32_t)now - (uint32_t)stamp * STAMP_UNIT_MS;
    uint32_t delay = (difference - offset->least) % STAMP_RANGE_MS;
    if (offset->at == 0 || delay > STAMP_RANGE_MS / 2) {
        offset->least = difference;
        delay = 0;
    }
    const bool first = offset->at == 0;
    const int64_t elapsed = MIN_OF(now - offset->at, OFFSET_MEMORY_MS / 4);
    offset->least += (uint32_t)(delay * elapsed / OFFSET_MEMORY_MS);
    offset->at = now;
    if (unproven)
        delay = MIN_OF(delay, MOST_UNPROVEN_MS);
    if (!first && (!unproven || link->dependants == 0))
        note_queue_delay(link, delay > STAMP_UNIT_MS ? delay - STAMP_UNIT_MS : 0, now);
}

void congestion_hear_pong(struct congestion *link, uint32_t rtt, int64_t now)
{
    const bool first = link->base_at == 0;
    const uint32_t queue_delay = MIN_OF(congestion_queue_delay(link, now), rtt / 2);
    if (2 * queue_delay > CONGESTION_SLOW_MS)
        rtt = MAX_OF(rtt - 2 * queue_delay, rtt / 4);
    const bool replaces = first || rtt <= link->base_rtt || now - link->base_at >= BASE_MEMORY_MS;
    link->base_is_steady =
        !first && (!replaces || (4 * rtt >= 3 * link->base_rtt && 3 * rtt <= 4 * link->base_rtt));
    if (replaces) {
        link->base_rtt = rtt;
        link->base_at = now;
    }
    link->measured_at = now;
    link->lost_pings = 0;
    link->stalled = false;
    link->queue_delay = queue_delay;
    link->queue_at = now;
}

bool congestion_needs_ping(const struct congestion *link, uint32_t heartbeat, int64_t now)
{
    if (link->base_rtt <= FAST_BASE_MS && !congestion_is_slow(link, now))
        return false;
    /* A known rate saves the pings, unless it cannot explain the base: a jam may have set that. */
    if (link->bit_rate != 0 && link->base_rtt <= 4 * rtt_by_rate(link) + CONGESTION_SLOW_MS)
        return false;
    /* A full queue would only hide the base, and a short base matters little. */
    if (overflows(link, now))
        return false;
    const int64_t heartbeats = link->base_rtt > CONGESTION_SLOW_MS ? 32 : 128;
    const int64_t rest = link->base_is_steady ? heartbeats * heartbeat
                                              : heartbeat / 4 + 2 * congestion_rtt(link, now);
    return now - link->measured_at >= rest;
}

/* In bytes a second. A node's share of the channel grows with the nodes that depend on it. */
static int64_t pace(const struct congestion *link, int64_t now)
{
    const int64_t rtt = congestion_rtt(link, now);
    int64_t channel = (int64_t)MOST_RATE * (link->neighbours + 1) * 4;
    if (rtt > CONGESTION_SLOW_MS)
        channel = WINDOW * INT64_C(1000) / (rtt - CONGESTION_SLOW_MS + 1);
    if (link->bit_rate != 0)
        channel = MIN_OF(channel, link->bit_rate / 8);
    const int64_t share = channel * (link->dependants + 1) / (4 * ((int64_t)link->neighbours + 1));
    const int64_t least = LEAST_WINDOW * INT64_C(1000) / MAX_OF(rtt, CONGESTION_SLOW_MS) + 1;
    return MIN_OF(MAX_OF(share, link->bit_rate != 0 ? 1 : least), MOST_RATE);
}

/* Returns by how many thousandths of a byte the traffic is ahead of its pace and its burst. */
static int64_t excess(struct congestion *link, enum traffic traffic, int64_t rate, int64_t now)
{
    for (size_t i = 0; i < TRAFFIC_COUNT; i++)
        link->debts[i] = MAX_OF(link->debts[i] - (now - link->paid_at) * rate, 0);
    link->paid_at = now;
    return link->debts[traffic] - LEAST_BURST * INT64_C(1000) - BURST_MS * rate;
}

/* The pace may rise meanwhile, so the caller looks again soon, though less so after a silence. */
static int64_t ready_after(struct congestion *link, enum traffic traffic, int64_t wait, int64_t now)
{
    const int64_t rate = pace(link, now);
    const int64_t ahead = excess(link, traffic, rate, now);
    const int64_t soon = link->stalled ? (now - link->heard_at) / 8 : 0;
    const int64_t most = MAX_OF(congestion_rtt(link, now), MAX_OF(soon, CONGESTION_SLOW_MS));
    return now + MIN_OF(MAX_OF(wait, ahead > 0 ? ahead / rate + 1 : 0), most);
}

int64_t congestion_ready_at(struct congestion *link, enum traffic traffic, int64_t now)
{
    const int64_t wait = traffic == TRAFFIC_CONTROL ? congestion_stall_wait(link, traffic, now) : 0;
    return ready_after(link, traffic, wait, now);
}

int64_t congestion_ping_ready_at(struct congestion *link, int64_t now)
{
    const int64_t rtt = congestion_rtt(link, now);
    int64_t spacing = 0;
    /* With no sign of a queue, we may just be at the edge of the mesh, and try again sooner. */
    const uint32_t first = link->heartbeat / (congestion_was_jammed(link, now) ? 4 : 32);
    if (link->stalled)
        spacing = backoff(first, link->lost_pings, stall_spacing(link, TRAFFIC_QUERIES));
    if (overflows(link, now))
        spacing = MAX_OF(spacing, backoff(2 * rtt, link->lost_pings - 1U, 8 * rtt));
    return ready_after(link, TRAFFIC_CONTROL, link->pinged_at + spacing - now, now);
}

void congestion_note_ping(struct congestion *link, int64_t now)
{
    count_up(&link->lost_pings, UINT8_MAX);
    link->pinged_at = now;
    check_for_stall(link, now);
}

bool congestion_admit(struct congestion *link, enum traffic traffic, size_t size, int64_t now)
{
    const int64_t rate = pace(link, now);
    const int64_t backlog =
        LEAST_BACKLOG * INT64_C(1000) + rate * MAX_OF(congestion_rtt(link, now), 1000);
    if (excess(link, traffic, rate, now) > backlog)
        return false;
    link->debts[traffic] += (int64_t)size * 1000;
    link->sent_at[traffic] = now;
    return true;
}
