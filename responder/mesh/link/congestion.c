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

uint32_t congestion_base_rtt(const struct congestion *link)
{
    const uint32_t least = link->bit_rate != 0 ? PING_AND_PONG_BITS * 1000 / link->bit_rate : 0;
    return MAX_OF(link->base_rtt, least);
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
    link->queue_delay = queue_delay;
    link->queue_at = now;
}

bool congestion_needs_ping(const struct congestion *link, uint32_t heartbeat, int64_t now)
{
    if (link->bit_rate != 0 || (link->base_rtt <= FAST_BASE_MS && !congestion_is_slow(link, now)))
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

int64_t congestion_ready_at(struct congestion *link, enum traffic traffic, int64_t now)
{
    const int64_t rate = pace(link, now);
    const int64_t ahead = excess(link, traffic, rate, now);
    /* The pace may rise meanwhile, so the caller looks again after a round trip at most. */
    const int64_t most = MAX_OF(congestion_rtt(link, now), CONGESTION_SLOW_MS);
    return ahead <= 0 ? now : now + MIN_OF(ahead / rate + 1, most);
}

int64_t congestion_ping_ready_at(struct congestion *link, int64_t now)
{
    const int64_t ready = congestion_ready_at(link, TRAFFIC_CONTROL, now);
    if (!overflows(link, now))
        return ready;
    const int64_t rtt = congestion_rtt(link, now);
    const int64_t due = link->pinged_at + backoff(2 * rtt, link->lost_pings - 1U, 8 * rtt);
    return MAX_OF(ready, MIN_OF(due, now + rtt));
}

void congestion_note_ping(struct congestion *link, int64_t now)
{
    count_up(&link->lost_pings, UINT8_MAX);
    link->pinged_at = now;
}

bool congestion_admit(struct congestion *link, enum traffic traffic, size_t size, int64_t now)
{
    const int64_t rate = pace(link, now);
    const int64_t backlog =
        LEAST_BACKLOG * INT64_C(1000) + rate * MAX_OF(congestion_rtt(link, now), 1000);
    if (excess(link, traffic, rate, now) > backlog)
        return false;
    link->debts[traffic] += (int64_t)size * 1000;
    return true;
}
