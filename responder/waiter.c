#include "responder/waiter.h"

#include "common/hash.h"

/* A party that is refused this often while held back is still flooding, and stays held. */
#define FLOOD_REFUSALS 64
#define ABANDONED_MS 1000

uint64_t party_of_user(uint32_t uid)
{
    return uid;
}

uint64_t party_of_address(const struct address *address)
{
    const uint64_t hash =
        address_is_loopback(address) ? 0 : hash_bytes(0, address, sizeof *address);
    return hash | UINT64_C(1) << 63;
}

static void party_hold(struct party *party, int64_t now)
{
    party->held_until = now + WAITERS_HOLD_MS;
    party->refusals = 0;
}

/* NULL if every place is taken. */
static struct party *party_find(struct waiters *waiters, uint64_t id, int64_t now)
{
    struct party *vacant = NULL;

    for (struct party *party = waiters->parties; party < waiters->parties + WAITERS_MOST_PARTIES;
         party++)
        if (party->waiting == 0 && party->held_until <= now && party->abandoned_until <= now)
            vacant = vacant != NULL ? vacant : party;
        else if (party->id == id)
            return party;
    if (vacant != NULL)
        *vacant = (struct party){.id = id};
    return vacant;
}

static bool party_has_room(struct party *party, int64_t now)
{
    const bool held = now < party->held_until;

    if (party->abandoned_until <= now)
        party->abandoned = 0;
    if (party->waiting + party->abandoned < (held ? WAITERS_FEW : WAITERS_MOST_EACH))
        return true;
    if (held && ++party->refusals == FLOOD_REFUSALS)
        party_hold(party, now);
    return false;
}

bool waiter_start(struct waiter *waiter, const uint8_t *name, uint16_t type, bool force)
{
    const int64_t now = clock_now();
    struct waiters *waiters = waiter->waiters;
    struct party *party = party_find(waiters, waiter->party_id, now);

    if (party == NULL || !party_has_room(party, now) || waiters->waiting == WAITERS_MOST)
        return false;
    waiter->lookup = mesh_resolve(waiters->mesh, name, type, force, waiter, now);
    if (waiter->lookup == NULL)
        return false;
    waiter->party = party;
    party->waiting++;
    waiters->waiting++;
    return true;
}

static void waiter_end(struct waiter *waiter)
{
    waiter->party->waiting--;
    waiter->waiters->waiting--;
    waiter->party = NULL;
    waiter->lookup = NULL;
}

void waiter_cancel(struct waiter *waiter)
{
    const int64_t now = clock_now();
    struct party *party = waiter->party;

    if (waiter->lookup == NULL)
        return;
    /* Its queries go on, so hanging up must be no way around the limits. */
    if (party->abandoned_until <= now) {
        party->abandoned = 0;
        party->abandoned_until = now + ABANDONED_MS;
    }
    if (++party->abandoned == WAITERS_MANY)
        party_hold(party, now);
    mesh_cancel(waiter->waiters->mesh, waiter->lookup);
    waiter_end(waiter);
}

void waiter_resolved(void *context, void *token, const struct mesh_answer *answer)
{
    (void)context;
    struct waiter *waiter = token;

    if (answer->verdict == MESH_FAILED && waiter->party->waiting >= WAITERS_MANY)
        party_hold(waiter->party, clock_now());
    waiter_end(waiter);
    waiter->done(waiter->context, answer);
}
