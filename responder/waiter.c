#include "responder/waiter.h"

#include "common/hash.h"

/* A client that is refused this often while it is throttled is still flooding, and stays throttled.
 */
#define FLOOD_REFUSALS 64
#define ABANDONED_MS 1000

uint64_t client_id_of_user(uint32_t uid)
{
    return uid;
}

uint64_t client_id_of_address(const struct address *address)
{
    const uint64_t hash =
        address_is_loopback(address) ? 0 : hash_bytes(0, address, sizeof *address);
    return hash | UINT64_C(1) << 63;
}

static void client_throttle(struct waiter_client *client, int64_t now)
{
    client->throttled_until = now + WAITERS_THROTTLE_MS;
    client->refusals = 0;
}

/* NULL if every place is taken. */
static struct waiter_client *client_find(struct waiters *waiters, uint64_t id, int64_t now)
{
    struct waiter_client *vacant = NULL;

    for (struct waiter_client *client = waiters->clients;
         client < waiters->clients + WAITERS_MOST_CLIENTS; client++)
        if (client->waiting == 0 && client->throttled_until <= now &&
            client->abandoned_until <= now)
            vacant = vacant != NULL ? vacant : client;
        else if (client->id == id)
            return client;
    if (vacant != NULL)
        *vacant = (struct waiter_client){.id = id};
    return vacant;
}

static bool client_has_room(struct waiter_client *client, int64_t now)
{
    const bool throttled = now < client->throttled_until;

    if (client->abandoned_until <= now)
        client->abandoned = 0;
    if (client->waiting + client->abandoned < (throttled ? WAITERS_FEW : WAITERS_MOST_EACH))
        return true;
    if (throttled && ++client->refusals == FLOOD_REFUSALS)
        client_throttle(client, now);
    return false;
}

bool waiter_start(struct waiter *waiter, const uint8_t *name, uint16_t type, bool force)
{
    const int64_t now = clock_now();
    struct waiters *waiters = waiter->waiters;
    struct waiter_client *client = client_find(waiters, waiter->client_id, now);

    if (client == NULL || !client_has_room(client, now) || waiters->waiting == WAITERS_MOST)
        return false;
    waiter->lookup = mesh_resolve(waiters->mesh, name, type, force, waiter, now);
    if (waiter->lookup == NULL)
        return false;
    waiter->client = client;
    client->waiting++;
    waiters->waiting++;
    return true;
}

static void waiter_end(struct waiter *waiter)
{
    waiter->client->waiting--;
    waiter->waiters->waiting--;
    waiter->client = NULL;
    waiter->lookup = NULL;
}

void waiter_cancel(struct waiter *waiter)
{
    const int64_t now = clock_now();
    struct waiter_client *client = waiter->client;

    if (waiter->lookup == NULL)
        return;
    /* The queries go on without the client, so they still count against its limits. */
    if (client->abandoned_until <= now) {
        client->abandoned = 0;
        client->abandoned_until = now + ABANDONED_MS;
    }
    if (++client->abandoned == WAITERS_MANY)
        client_throttle(client, now);
    mesh_cancel(waiter->waiters->mesh, waiter->lookup);
    waiter_end(waiter);
}

void waiter_resolved(void *context, void *token, const struct mesh_answer *answer)
{
    (void)context;
    struct waiter *waiter = token;

    if (answer->verdict == MESH_FAILED && waiter->client->waiting >= WAITERS_MANY)
        client_throttle(waiter->client, clock_now());
    waiter_end(waiter);
    waiter->done(waiter->context, answer);
}
