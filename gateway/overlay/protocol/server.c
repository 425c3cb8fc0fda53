#include "gateway/overlay/protocol/server.h"

#include "common/hash.h"
#include "common/macros.h"

uint64_t server_id(const struct endpoint *endpoint)
{
    return hash_bytes(hash_mix(endpoint->port), endpoint->address.bytes, endpoint->address.size);
}

unsigned seat_meeting_layer(const struct seat *seat, const struct overlay_domain *domain)
{
    const unsigned shared = domain_shared(&seat->domain, domain);
    return MAX_OF(shared, LAYER_TOP);
}

bool seat_shares_group(const struct seat *a, const struct seat *b)
{
    return seat_meeting_layer(a, &b->domain) >= MAX_OF(a->layer, b->layer);
}

bool seat_needs(const struct seat *seat, const struct seat *other)
{
    return seat_shares_group(seat, other) || domain_within(&seat->domain, &other->domain);
}

unsigned seat_distance(const struct seat *seat, const struct overlay_domain *target)
{
    const unsigned shared = domain_shared(&seat->domain, target);
    const unsigned meeting = MAX_OF(shared, LAYER_TOP);
    const unsigned up = seat->layer > meeting ? seat->layer - meeting : 0;
    const unsigned down = target->labels > meeting ? target->labels - meeting : 0;
    return 2 * (up + down) + (shared != seat->domain.labels);
}

uint64_t distance_marks(unsigned distance, const struct overlay_domain *target)
{
    const unsigned hops = distance / 2;
    return hops + LAYER_TOP < target->labels ? domain_marks(target, target->labels - hops) : 0;
}

static bool any_pair(const struct overlay_server *a, const struct overlay_server *b,
                     bool (*test)(const struct seat *, const struct seat *))
{
    for (size_t i = 0; i < a->seat_count; i++) {
        for (size_t j = 0; j < b->seat_count; j++) {
            if (test(&a->seats[i], &b->seats[j]))
                return true;
        }
    }
    return false;
}

bool server_shares_group(const struct overlay_server *a, const struct overlay_server *b)
{
    return any_pair(a, b, seat_shares_group);
}

bool server_needs(const struct overlay_server *server, const struct overlay_server *other)
{
    return any_pair(server, other, seat_needs);
}

unsigned server_distance(const struct overlay_server *server, const struct overlay_domain *target)
{
    unsigned least = DISTANCE_INFINITE;
    for (size_t i = 0; i < server->seat_count; i++) {
        const unsigned distance = seat_distance(&server->seats[i], target);
        least = MIN_OF(least, distance);
    }
    return least;
}

const struct seat *server_owning_seat(const struct overlay_server *server,
                                      const struct overlay_domain *target)
{
    const struct seat *best = NULL;
    for (size_t i = 0; i < server->seat_count; i++) {
        const struct seat *seat = &server->seats[i];
        if (domain_within(target, &seat->domain) &&
            (best == NULL || seat->domain.labels > best->domain.labels))
            best = seat;
    }
    return best;
}

const struct seat *server_find_seat(const struct overlay_server *server,
                                    const struct overlay_domain *domain)
{
    const struct seat *seat = server_owning_seat(server, domain);
    return seat != NULL && seat->domain.labels == domain->labels ? seat : NULL;
}

bool server_same_seats(const struct overlay_server *a, const struct overlay_server *b)
{
    if (a->seat_count != b->seat_count)
        return false;
    for (size_t i = 0; i < a->seat_count; i++) {
        if (a->seats[i].layer != b->seats[i].layer ||
            !domain_equal(&a->seats[i].domain, &b->seats[i].domain))
            return false;
    }
    return true;
}

uint64_t server_digest(const struct overlay_server *server)
{
    uint64_t digest = server->id;
    for (size_t i = 0; i < server->seat_count; i++)
        digest = hash_step(digest, server->seats[i].layer);
    return hash_mix(digest);
}
