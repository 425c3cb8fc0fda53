#include "gateway/overlay/protocol/query/routing.h"

#include "common/macros.h"

#define TRIES_TO_LIVE_PEER 3

/* Routes of one rank are tried only when none of the ranks before is left. */
enum rank {
    RANK_GOOD,
    RANK_CACHED_AFTER_MISS, /* If one cached server is dead, its neighbours may be too. */
    RANK_SUSPECT,
    RANK_UNREACHABLE,
    RANK_UNUSABLE,
};

static size_t count_id(const uint64_t *ids, size_t count, uint64_t id)
{
    size_t found = 0;
    for (size_t i = 0; i < count; i++)
        found += ids[i] == id;
    return found;
}

size_t routing_count_tries(const struct routed_query *routed, uint64_t id)
{
    return count_id(routed->tried, routed->try_count, id);
}

unsigned routing_owner_distance(const struct route_table *table, const struct overlay_server *self,
                                const struct overlay_domain *target)
{
    unsigned least = server_owner_distance(self, target);
    for (size_t i = 0; i < table->tree_count; i++) {
        const unsigned distance = server_owner_distance(&table->peers[i]->server, target);
        least = MIN_OF(least, distance);
    }
    return least;
}

static enum rank rank_of(const struct routed_query *routed, const struct peer *peer, int64_t now)
{
    const struct envelope *envelope = &routed->query.envelope;
    const size_t tries = routing_count_tries(routed, peer->server.id);
    if (!overlay_query_is_final(&routed->query) &&
        count_id(envelope->path, envelope->hops, peer->server.id) > 0)
        return RANK_UNUSABLE;
    if (peer->type == ROUTE_CACHE) {
        if (peer->state != PEER_LIVE || peer->suspect || peer->expires_at <= now)
            return RANK_UNUSABLE;
        return routed->try_count == 0 ? RANK_GOOD
               : tries == 0           ? RANK_CACHED_AFTER_MISS
                                      : RANK_UNUSABLE;
    }
    if (peer->state == PEER_UNREACHABLE)
        return tries == 0 ? RANK_UNREACHABLE : RANK_UNUSABLE;
    if (tries >= TRIES_TO_LIVE_PEER)
        return RANK_UNUSABLE;
    return peer->state == PEER_LIVE && !peer->suspect && tries == 0 ? RANK_GOOD : RANK_SUSPECT;
}

struct peer *routing_choose(const struct route_table *table, const struct overlay_server *self,
                            const struct routed_query *routed, struct random *random, int64_t now)
{
    const struct overlay_domain *target = &routed->target;
    const bool final = overlay_query_is_final(&routed->query);
    const unsigned limit =
        final ? routing_owner_distance(table, self, target) + 1 : server_distance(self, target);
    const size_t count = final ? table->tree_count : table->count;
    struct peer *best = NULL;
    uint64_t best_score = UINT64_MAX;
    uint32_t ties = 0;
    uint64_t filter = 0;
    for (size_t i = 0; i < count; i++) {
        if ((table->tags[i].filter & filter) != filter)
            continue;
        struct peer *peer = table->peers[i];
        const unsigned distance = final ? server_owner_distance(&peer->server, target)
                                        : server_distance(&peer->server, target);
        if (distance >= limit || distance > best_score)
            continue;
        const enum rank rank = rank_of(routed, peer, now);
        const uint64_t tries = routing_count_tries(routed, peer->server.id);
        const uint64_t score = (uint64_t)rank << 40 | tries << 32 | distance;
        if (rank == RANK_UNUSABLE || score > best_score)
            continue;
        ties = score == best_score ? ties + 1 : 1;
        if (ties == 1 && rank == RANK_GOOD && !final)
            filter = distance_filter(distance, target);
        best_score = score;
        if (ties == 1 || random_below(random, ties) == 0)
            best = peer;
    }
    return best;
}

bool routing_has_closer_route(const struct route_table *table, const struct overlay_server *self,
                              const struct overlay_domain *target)
{
    const unsigned own = server_distance(self, target);
    for (size_t i = 0; i < table->tree_count; i++) {
        if (server_distance(&table->peers[i]->server, target) < own)
            return true;
    }
    return false;
}
