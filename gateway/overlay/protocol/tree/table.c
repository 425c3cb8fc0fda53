#include "gateway/overlay/protocol/tree/table.h"

#include <stdlib.h>

#include "common/macros.h"

static void peer_free(struct peer *peer)
{
    free(peer->server.positions);
    free(peer);
}

void table_clear(struct route_table *table)
{
    for (size_t i = 0; i < table->count; i++)
        peer_free(table->peers[i]);
    free(table->peers);
    free(table->tags);
    *table = (struct route_table){0};
}

static size_t table_index(const struct route_table *table, uint64_t id)
{
    size_t index = 0;
    while (index < table->count && table->tags[index].id != id)
        index++;
    return index;
}

struct peer *table_find(const struct route_table *table, uint64_t id)
{
    const size_t index = table_index(table, id);
    return index < table->count ? table->peers[index] : NULL;
}

static bool table_grow(struct route_table *table)
{
    const size_t capacity = 2 * table->capacity + 16;
    struct peer **peers = realloc(table->peers, capacity * sizeof *peers);
    if (peers == NULL)
        return false;
    table->peers = peers;
    struct peer_tag *tags = realloc(table->tags, capacity * sizeof *tags);
    if (tags == NULL)
        return false;
    table->tags = tags;
    table->capacity = capacity;
    return true;
}

struct peer *table_add(struct route_table *table, const struct endpoint *endpoint)
{
    if (table->count == table->capacity && !table_grow(table))
        return NULL;
    struct peer *peer = malloc(sizeof *peer);
    if (peer == NULL)
        return NULL;
    *peer = (struct peer){.server = {.id = server_id(endpoint), .endpoint = *endpoint},
                          .type = ROUTE_CACHE,
                          .state = PEER_UNCONFIRMED};
    table->tags[table->count] = (struct peer_tag){.id = peer->server.id};
    table->peers[table->count++] = peer;
    return peer;
}

static void table_move(struct route_table *table, struct peer *peer, size_t index)
{
    const size_t from = table_index(table, peer->server.id);
    const struct peer_tag tag = table->tags[from];
    table->peers[from] = table->peers[index];
    table->tags[from] = table->tags[index];
    table->peers[index] = peer;
    table->tags[index] = tag;
}

void table_promote(struct route_table *table, struct peer *peer)
{
    if (peer->type == ROUTE_CACHE)
        table_move(table, peer, table->tree_count++);
    peer->type = ROUTE_TREE;
}

void table_demote(struct route_table *table, struct peer *peer)
{
    if (peer->type == ROUTE_TREE)
        table_move(table, peer, --table->tree_count);
    peer->type = ROUTE_CACHE;
}

void table_remove(struct route_table *table, struct peer *peer)
{
    table_demote(table, peer);
    table_move(table, peer, table->count - 1);
    table->count--;
    peer_free(peer);
}

void table_trim(struct route_table *table, size_t size)
{
    while (table->count - table->tree_count > size) {
        struct peer *oldest = NULL;
        for (size_t i = table->tree_count; i < table->count; i++) {
            struct peer *peer = table->peers[i];
            if (!peer->probe.active && (oldest == NULL || peer->used_at < oldest->used_at))
                oldest = peer;
        }
        if (oldest == NULL)
            return;
        table_remove(table, oldest);
    }
}

bool table_describe(struct route_table *table, struct peer *peer,
                    const struct overlay_server *server)
{
    const size_t size = server->position_count * sizeof *server->positions;
    if (server->position_count != peer->server.position_count) {
        struct position *positions = realloc(peer->server.positions, size);
        if (positions == NULL)
            return false;
        peer->server.positions = positions;
        peer->server.position_count = server->position_count;
    }
    memcpy(peer->server.positions, server->positions, size);
    peer->server.ttl = server->ttl;
    struct peer_tag *tag = &table->tags[table_index(table, peer->server.id)];
    tag->filter = 0;
    for (size_t i = 0; i < server->position_count; i++)
        tag->filter |= domain_filter(&server->positions[i].domain, UINT_MAX);
    return true;
}

static uint32_t whole_seconds(int64_t milliseconds)
{
    return (uint32_t)MIN_OF(MAX_OF(milliseconds, 0) / 1000, (int64_t)UINT32_MAX);
}

struct entity_details peer_details(const struct peer *peer, int64_t now)
{
    struct entity_details details = {.type = peer->type};
    if (peer->state == PEER_UNREACHABLE)
        details.unreachable_s = whole_seconds(MAX_OF(now - peer->unreachable_at, 1000));
    return details;
}

uint32_t peer_ttl_left(const struct peer *peer, int64_t now)
{
    return whole_seconds(peer->expires_at - now);
}
