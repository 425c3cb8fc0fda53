#include "responder/mesh/query/trails.h"

#include <stdlib.h>

#include "responder/mesh/node.h"

#define LEAST_LIFETIME_MS 4000 /* outlasts a gateway's 3 s */

static uint64_t trail_key(const struct mesh *mesh, uint64_t id, const uint8_t *name)
{
    return name_hash(name, mesh->secret + (uint16_t)id);
}

void trails_purge(struct mesh *mesh, int64_t now)
{
    for (struct trail *trail; (trail = queue_expired(&mesh->trails, now)) != NULL;) {
        buffer_free(&trail->answerers);
        buffer_free(&trail->first_records);
        free(trail->first);
        queue_remove(&mesh->trails, &trail->entry);
    }
}

struct trail *trails_add(struct mesh *mesh, const struct option_query *query, const uint8_t *name,
                         uint16_t type)
{
    const int64_t lifetime = MAX_OF(2 * (int64_t)mesh->settings->timeout_ms, LEAST_LIFETIME_MS);
    struct trail *trail = NULL;
    /* One that has had its answer is the first to make room. */
    const struct trail *oldest = (const struct trail *)mesh->trails.oldest;
    if (mesh->trails.table.count >= MESH_MOST_TRAILS && oldest->answerers.size > 0)
        trails_purge(mesh, oldest->entry.until);
    if (mesh->trails.table.count < MESH_MOST_TRAILS)
        trail = queue_add(&mesh->trails, sizeof *trail + name_size(name),
                          trail_key(mesh, query->id, name), mesh->now + lifetime);
    if (trail == NULL) {
        node_over_limit(mesh, "pending queries");
        return NULL;
    }
    trail->query = *query;
    trail->type = type;
    trail->started_at = mesh->now;
    name_copy(trail->name, name);
    return trail;
}

struct trail *trails_find(const struct mesh *mesh, uint64_t id, bool whole_id, const uint8_t *name,
                          uint16_t type)
{
    struct trail *trail = hashmap_find(&mesh->trails.table, trail_key(mesh, id, name));
    while (trail != NULL && ((whole_id && trail->query.id != id) || trail->type != type ||
                             !name_equal(trail->name, name)))
        trail = hashmap_find_next(&trail->entry.entry);
    return trail;
}
