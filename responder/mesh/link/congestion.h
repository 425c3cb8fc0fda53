/*
 * What we know of one link's delay, and the pace at which we may send on it.
 *
 * The round trip has two parts. Pings measure its base. The time stamps in our neighbours' messages
 * show how long the channel's queue is now, at no cost (as in RFC 6817). Once the round trip is
 * long, all neighbours together send at most one window of bytes in each, so more congestion
 * means a lower limit. Every time-out is derived from the same round trip.
 *
 * A link on which nearly everything is lost is "stalled". More messages would not help there, so
 * we send fewer than when idle until something gets through.
 */
#ifndef MANET_RESPONDER_MESH_LINK_CONGESTION_H
#define MANET_RESPONDER_MESH_LINK_CONGESTION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A link with a longer round trip is slow or congested, and carries nothing that can wait. */
#define CONGESTION_SLOW_MS 50

/* These are paced apart, so that a flood of queries cannot starve the tree. */
enum traffic {
    TRAFFIC_CONTROL,
    TRAFFIC_QUERIES,
    TRAFFIC_COUNT,
};

/* All zero is a link of which nothing is known. */
struct congestion {
    uint32_t bit_rate;   /* from the settings, or 0 */
    uint32_t neighbours; /* how many nodes share the channel with us */
    uint32_t dependants; /* how many of them are our parent or children */
    uint32_t heartbeat;  /* from the settings */

    uint32_t base_rtt;
    int64_t base_at; /* 0 until the first pong */
    bool base_is_steady;
    int64_t measured_at;
    uint32_t queue_delay;
    int64_t queue_at;
    int64_t peak_fades_at; /* when the longest recent queue will be forgotten */
    uint8_t lost_pings;    /* sent to anyone since the link last seemed to work */
    int64_t pinged_at;
    int64_t heard_at;
    bool had_several; /* neighbours, since the link last worked well */
    bool stalled;
    int64_t trusted_until; /* lost pings alone do not stall it before then */

    int64_t debts[TRAFFIC_COUNT]; /* sent but not yet paid for, in thousandths of a byte */
    int64_t paid_at;
    int64_t sent_at[TRAFFIC_COUNT];
};

/* What one neighbour's clock read, less ours, when its messages met no queue. */
struct clock_offset {
    uint32_t least;
    int64_t at; /* 0 until the first time stamp */
};

/* The 16 bits that go in a message's DNS ID. Never 0, which stands for no time stamp. */
uint16_t congestion_stamp(int64_t now);
/* An `unproven` stamp may come from a recording. It counts only until we have joined a tree. */
void congestion_hear_stamp(struct congestion *link, struct clock_offset *offset, uint16_t stamp,
                           bool unproven, int64_t now);
void congestion_hear_pong(struct congestion *link, uint32_t rtt, int64_t now);
/* Notes any message from a neighbour, after its time stamp. */
void congestion_hear(struct congestion *link, int64_t now);
/* Something other than a pong has shown that the link works. */
void congestion_end_stall(struct congestion *link, bool moving, int64_t now);
/* Ends a stall that no lost ping has borne out for a long time. */
void congestion_expire_stall(struct congestion *link, int64_t now);
/* Whether a ping would tell us something new about the round trip. */
bool congestion_needs_ping(const struct congestion *link, uint32_t heartbeat, int64_t now);

/* The round trip with an empty queue, the queue's delay in one direction, and their sum. */
uint32_t congestion_base_rtt(const struct congestion *link);
uint32_t congestion_queue_delay(const struct congestion *link, int64_t now);
uint32_t congestion_rtt(const struct congestion *link, int64_t now);

/*
 * The delay of the longest recent queue, which fades over minutes. A shaper lets a single ping pass
 * at once, so on some links this is the only sign that they are slow.
 */
uint32_t congestion_peak_delay(const struct congestion *link, int64_t now);
/* Whether that peak is a long one. */
bool congestion_was_jammed(const struct congestion *link, int64_t now);
/* Whether lost pings alone can stall the link. */
bool congestion_may_be_deaf(const struct congestion *link, int64_t now);
/* Whether a stalled link has been silent for over a heartbeat, with no queue to explain it. */
bool congestion_is_deaf(const struct congestion *link, uint32_t heartbeat, int64_t now);
/* How long a stalled link makes the next message wait. 0 on any other. */
int64_t congestion_stall_wait(const struct congestion *link, enum traffic traffic, int64_t now);
/* Whether the link has airtime for messages that are merely useful. */
bool congestion_has_room(const struct congestion *link, int64_t now);

static inline bool congestion_is_slow(const struct congestion *link, int64_t now)
{
    return congestion_rtt(link, now) > CONGESTION_SLOW_MS;
}

/* When a message that can wait may go out. */
int64_t congestion_ready_at(struct congestion *link, enum traffic traffic, int64_t now);
/* The same for a ping. Those that a full queue swallows back off together. */
int64_t congestion_ping_ready_at(struct congestion *link, int64_t now);
void congestion_note_ping(struct congestion *link, int64_t now);
/* Books a frame of `size` bytes. False if we are so far ahead of the pace that it must be dropped.
 */
bool congestion_admit(struct congestion *link, enum traffic traffic, size_t size, int64_t now);

/* The wait before retry number `tries`, from 0: `first`, and then half as long again each time. */
static inline int64_t backoff(int64_t first, unsigned tries, int64_t most)
{
    int64_t wait = first;
    while (tries-- > 0 && wait < most)
        wait += wait / 2;
    return wait < most || first >= most ? wait : most;
}

#endif
