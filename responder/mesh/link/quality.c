#include "responder/mesh/link/quality.h"

#include <stddef.h>

#include "common/macros.h"

#define MOST_SAMPLES 16
#define MOST_COST (16 * QUALITY_HOP_COST)
/* Among so many beacons, a single lost one does not count against the link. */
#define SAMPLES_WITH_A_SPARE 8

void quality_add_losses(struct quality *quality, int64_t count)
{
    const unsigned lost = (unsigned)MIN_OF(count, MOST_SAMPLES);
    quality->history = (uint16_t)((uint32_t)quality->history << lost);
    quality->samples = (uint8_t)MIN_OF(quality->samples + lost, (unsigned)MOST_SAMPLES);
}

static int64_t overdue(const struct quality *quality, int64_t now)
{
    return quality->samples > 0 ? (now - quality->heard_at) * 8 / (9 * (int64_t)quality->interval)
                                : 0;
}

bool quality_hear(struct quality *quality, const uint8_t *serial, uint32_t interval, int64_t now)
{
    if (quality->samples > 0) {
        const uint8_t step = serial != NULL ? (uint8_t)(*serial - quality->serial) : 1;
        /* This is the other family's copy, or has been overtaken. */
        if ((step == 0 || step > UINT8_MAX - 4) && overdue(quality, now) == 0)
            return false;
        quality_add_losses(quality, serial != NULL ? (uint8_t)(step - 1) : overdue(quality, now));
    }
    quality_add_losses(quality, 1);
    quality->history |= 1;
    quality->serial = serial != NULL ? *serial : 0;
    quality->interval = MAX_OF(interval, 1);
    quality->heard_at = now;
    return (quality->history & 7) == 7;
}

/* Returns how many of the last `*sent` beacons have arrived. */
static uint32_t count_heard(struct quality quality, uint32_t *sent, int64_t now)
{
    quality_add_losses(&quality, overdue(&quality, now));
    *sent = quality.samples;
    return (uint32_t)__builtin_popcount(quality.history);
}

uint32_t quality_percent(const struct quality *quality, int64_t now)
{
    uint32_t sent = 0;
    const uint32_t heard = count_heard(*quality, &sent, now);
    return sent > 0 ? 100 * heard / sent : 100;
}

bool quality_is_flawless(const struct quality *quality, int64_t now)
{
    return quality->samples >= QUALITY_LEAST_SAMPLES && quality_percent(quality, now) == 100;
}

/*
 * The expected number of transmissions is the square of sent over heard. We square that again,
 * because each lost beacon of a parent or child also costs a ping and a pong.
 */
uint32_t quality_cost(const struct quality *quality, int64_t now)
{
    uint32_t sent = 0;
    uint32_t heard = count_heard(*quality, &sent, now);
    heard += sent >= SAMPLES_WITH_A_SPARE && heard + 1 == sent;
    sent = (sent + 1) * (sent + 1);
    heard = (heard + 1) * (heard + 1);
    return MIN_OF(QUALITY_HOP_COST * sent * sent / (heard * heard), MOST_COST);
}
