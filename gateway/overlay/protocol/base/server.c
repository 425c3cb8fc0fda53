#include "gateway/overlay/protocol/base/server.h"

#include "common/hash.h"
#include "common/macros.h"

uint64_t server_id(const struct endpoint *endpoint)
{
    return hash_bytes(hash_mix(endpoint->port), endpoint->address.bytes, endpoint->address.size);
}

unsigned position_meeting_layer(const struct position *position,
                                const struct overlay_domain *domain)
{
    const unsigned shared = domain_shared(&position->domain, domain);
    return MAX_OF(shared, LAYER_TOP);
}

bool position_shares_group(const struct position *a, const struct position *b)
{
    return position_meeting_layer(a, &b->domain) >= MAX_OF(a->layer, b->layer);
}

bool position_needs(const struct position *position, const struct position *other)
{
    return position_shares_group(position, other) ||
           domain_within(&position->domain, &other->domain);
}

unsigned position_distance(const struct position *position, const struct overlay_domain *target)
{
    const unsigned shared = domain_shared(&position->domain, target);
    const unsigned meeting = MAX_OF(shared, LAYER_TOP);
    const unsigned up = position->layer > meeting ? position->layer - meeting : 0;
    const unsigned down = target->labels > meeting ? target->labels - meeting : 0;
    return 2 * (up + down) + (shared != position->domain.labels);
}

uint64_t distance_filter(unsigned distance, const struct overlay_domain *target)
{
    const unsigned hops = distance / 2;
    return hops + LAYER_TOP < target->labels ? domain_filter(target, target->labels - hops) : 0;
}

static bool any_pair(const struct overlay_server *a, const struct overlay_server *b,
                     bool (*test)(const struct position *, const struct position *))
{
    for (size_t i = 0; i < a->position_count; i++) {
        for (size_t j = 0; j < b->position_count; j++) {
            if (test(&a->positions[i], &b->positions[j]))
                return true;
        }
    }
    return false;
}

bool server_shares_group(const struct overlay_server *a, const struct overlay_server *b)
{
    return any_pair(a, b, position_shares_group);
}

bool server_needs(const struct overlay_server *server, const struct overlay_server *other)
{
    return any_pair(server, other, position_needs);
}

unsigned server_distance(const struct overlay_server *server, const struct overlay_domain *target)
{
    unsigned least = DISTANCE_INFINITE;
    for (size_t i = 0; i < server->position_count; i++) {
        const unsigned distance = position_distance(&server->positions[i], target);
        least = MIN_OF(least, distance);
    }
    return least;
}

const struct position *server_owning_position(const struct overlay_server *server,
                                              const struct overlay_domain *target)
{
    const struct position *best = NULL;
    for (size_t i = 0; i < server->position_count; i++) {
        const struct position *position = &server->positions[i];
        if (domain_within(target, &position->domain) &&
            (best == NULL || position->domain.labels > best->domain.labels))
            best = position;
    }
    return best;
}

unsigned server_owner_distance(const struct overlay_server *server,
                               const struct overlay_domain *target)
{
    const struct position *position = server_owning_position(server, target);
    return position != NULL ? (unsigned)(target->labels - position->domain.labels)
                            : DISTANCE_INFINITE;
}

const struct position *server_find_position(const struct overlay_server *server,
                                            const struct overlay_domain *domain)
{
    const struct position *position = server_owning_position(server, domain);
    return position != NULL && position->domain.labels == domain->labels ? position : NULL;
}

bool server_same_positions(const struct overlay_server *a, const struct overlay_server *b)
{
    if (a->position_count != b->position_count)
        return false;
    for (size_t i = 0; i < a->position_count; i++) {
        if (a->positions[i].layer != b->positions[i].layer ||
            !domain_equal(&a->positions[i].domain, &b->positions[i].domain))
            return false;
    }
    return true;
}

uint64_t server_digest(const struct overlay_server *server)
{
    uint64_t digest = server->id;
    for (size_t i = 0; i < server->position_count; i++)
        digest = hash_step(digest, server->positions[i].layer);
    return hash_mix(digest);
}
