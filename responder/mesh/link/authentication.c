#include "responder/mesh/link/authentication.h"

#define STRANGER_LIFETIME_MS 60000

static void note_stranger(struct authentication *authentication,
                          const struct mesh_stranger *stranger)
{
    struct mesh_stranger *all = authentication->strangers;
    size_t *count = &authentication->stranger_count;
    size_t oldest = 0;
    for (size_t i = 0; i < *count; i++) {
        if (address_equal(&all[i].endpoint.address, &stranger->endpoint.address)) {
            all[i] = *stranger;
            return;
        }
        if (all[i].last_heard < all[oldest].last_heard)
            oldest = i;
    }
    all[*count < MOST_STRANGERS ? (*count)++ : oldest] = *stranger;
}

void authentication_accept(struct authentication *authentication, const struct address *address)
{
    struct mesh_stranger *all = authentication->strangers;
    for (size_t i = authentication->stranger_count; i-- > 0;) {
        if (address_equal(&all[i].endpoint.address, address))
            all[i] = all[--authentication->stranger_count];
    }
}

void authentication_each_stranger(const struct authentication *authentication,
                                  void (*visit)(void *, const struct mesh_stranger *), void *token)
{
    for (size_t i = 0; i < authentication->stranger_count; i++) {
        const struct mesh_stranger *stranger = &authentication->strangers[i];
        if (authentication->context->now - stranger->last_heard < STRANGER_LIFETIME_MS)
            visit(token, stranger);
    }
}

static enum tsig_status verify(const struct context *context, struct packet *packet,
                               const struct tsig_mac *request)
{
    if (context->keyring == NULL)
        return packet->message.tsig_at == 0 ? TSIG_OK : TSIG_BAD_KEY;
    /* An answer to no query of ours is late, or a replay. */
    if (packet->kind == OPTION_ANSWER && request == NULL)
        return packet->message.tsig_at == 0 ? TSIG_UNSIGNED : TSIG_BAD_TIME;
    /* Nodes prove freshness by counters, and answers by the request's MAC. Clients have a clock. */
    const bool timed = packet->option.sender == 0 && request == NULL;
    const int64_t now = timed ? context->host.wall_clock(context->host.context) : TSIG_ANY_TIME;
    return tsig_verify(&packet->message, context->keyring, request, now, &packet->signature);
}

bool authentication_check(struct authentication *authentication, struct packet *packet,
                          const struct tsig_mac *request)
{
    struct context *context = authentication->context;
    struct mesh_stranger stranger = {.endpoint = packet->path.to, .last_heard = context->now};
    switch (verify(context, packet, request)) {
    case TSIG_OK:
        return true;
    case TSIG_MALFORMED:
        context->counters[MESH_MALFORMED]++;
        return false;
    case TSIG_BAD_TIME:
        context->counters[MESH_REPLAYED]++;
        return false;
    case TSIG_UNSIGNED:
        stranger.reason = MESH_NO_KEY;
        context->counters[MESH_UNSIGNED]++;
        break;
    case TSIG_BAD_KEY:
        stranger.reason = MESH_UNKNOWN_KEY;
        context->counters[MESH_BAD_KEY]++;
        break;
    default:
        stranger.reason = MESH_WRONG_SECRET;
        context->counters[MESH_BAD_SIGNATURE]++;
        break;
    }
    if (!packet->local)
        note_stranger(authentication, &stranger);
    return false;
}
