#include "responder/mesh/node.h"
#include "responder/mesh/query/notices.h"

#define LIFETIME_MS 11500         /* four beacons */
#define SILENT_LIFETIME_MS 600000 /* of one that sends none */
#define COPY_WINDOW_MS 250        /* a second radio or family delivers its copy within this */
#define MOVING_MS 60000
#define MOST_AT_ONE_ADDRESS 32
#define WINDOW_BITS 64

struct neighbour *neighbours_find(const struct mesh *mesh, uint64_t id)
{
    return hashmap_find(&mesh->neighbours.all.table, node_id_key(mesh, id));
}

static bool same_place(const struct endpoint *a, const struct endpoint *b)
{
    return a->ifindex == b->ifindex && address_equal(&a->address, &b->address);
}

struct neighbour *neighbours_at(const struct mesh *mesh, const struct endpoint *endpoint)
{
    struct neighbour *latest = NULL;
    LIST_EACH(struct neighbour, neighbour, &mesh->neighbours.all) {
        if ((same_place(&neighbour->way.to, endpoint) ||
             same_place(&neighbour->other_way.to, endpoint)) &&
            (latest == NULL || neighbour->last_heard > latest->last_heard))
            latest = neighbour;
    }
    return latest;
}

bool neighbour_is_unsure(const struct mesh *mesh, const struct neighbour *neighbour)
{
    return !neighbour->confirmed && mesh->settings->directory &&
           neighbours_count(&mesh->neighbours) <= NEIGHBOURS_CROWD;
}

bool neighbour_is_unproven(const struct mesh *mesh, const struct neighbour *neighbour)
{
    return mesh->keyring != NULL && neighbour_is_unsure(mesh, neighbour);
}

const struct survey *neighbours_survey(struct mesh *mesh)
{
    struct survey *survey = &mesh->neighbours.survey;
    if (!mesh->neighbours.survey_is_stale)
        return survey;
    mesh->neighbours.survey_is_stale = false;
    *survey = (struct survey){.digest = (uint32_t)hash_mix(mesh->id)};
    LIST_EACH(const struct neighbour, neighbour, &mesh->neighbours.all) {
        const struct mesh_link *link = air_link(&mesh->air, neighbour->way.to.ifindex);
        const uint32_t bit = link != NULL ? UINT32_C(1) << (link - mesh->air.links) : 0;
        survey->links_used |= bit;
        survey->links_ipv4 |= neighbour->ipv4_only ? bit : 0;
        if (neighbour_is_unsure(mesh, neighbour))
            survey->unsure += !neighbour->deaf;
        else if (!neighbour->deaf)
            survey->digest ^= (uint32_t)hash_mix(neighbour->id);
        survey->callers += neighbour_is_caller(neighbour);
        survey->silent |= !neighbour->active && neighbour->greeted_until > mesh->now;
    }
    return survey;
}

static bool window_accept(struct replay_window *window, uint32_t counter)
{
    if (counter > window->highest) {
        const uint32_t ahead = counter - window->highest;
        window->seen = ahead < WINDOW_BITS ? window->seen << ahead | 1 : 1;
        window->highest = counter;
        return true;
    }
    const uint32_t behind = window->highest - counter;
    if (behind >= WINDOW_BITS || (window->seen >> behind & 1) != 0)
        return false;
    window->seen |= UINT64_C(1) << behind;
    return true;
}

/* Restarts and address clashes put a few IDs at one address. Any more are made up. */
static bool has_room_at(const struct mesh *mesh, const struct endpoint *endpoint)
{
    size_t count = 0;
    if (neighbours_count(&mesh->neighbours) >= MESH_MOST_NEIGHBOURS)
        return false;
    LIST_EACH(const struct neighbour, neighbour, &mesh->neighbours.all) {
        count += same_place(&neighbour->way.to, endpoint) &&
                 mesh->now - neighbour->last_heard < LIFETIME_MS;
    }
    return count < MOST_AT_ONE_ADDRESS;
}

static struct neighbour *neighbour_add(struct mesh *mesh, const struct packet *packet)
{
    if (notices_say_gone(mesh, packet->option.sender))
        return NULL;
    struct neighbour *neighbour = NULL;
    if (has_room_at(mesh, &packet->way.to))
        neighbour = queue_add(&mesh->neighbours.all, sizeof *neighbour,
                              node_id_key(mesh, packet->option.sender), CLOCK_NEVER);
    if (neighbour == NULL) {
        node_over_limit(mesh, "neighbours");
        return NULL;
    }
    neighbour->id = packet->option.sender;
    neighbour->first_heard = neighbour->last_heard = neighbour->way_heard = mesh->now;
    neighbour->ipv6_heard = mesh->now - SILENT_LIFETIME_MS;
    neighbour->way = packet->way;
    neighbour->ping_at = CLOCK_NEVER;
    neighbour->advert.depth = ADVERT_DETACHED;
    neighbour->broadcasts_when_met = mesh->air.broadcasts;
    mesh->neighbours.survey_is_stale = true;
    return neighbour;
}

void neighbour_take_way(struct mesh *mesh, struct neighbour *neighbour, const struct way *way)
{
    neighbour->way_heard = mesh->now;
    if (way_equal(&neighbour->way, way))
        return;
    neighbour->other_way = neighbour->way;
    neighbour->way = *way;
    mesh->neighbours.survey_is_stale = true;
    members_link_changed(mesh, neighbour->id);
}

static void note_way(struct mesh *mesh, struct neighbour *neighbour, const struct packet *packet)
{
    const bool silent = mesh->now - neighbour->way_heard >= NEIGHBOUR_SUSPECT_MS;
    /* A broadcast does not show that its way leads back, so it moves no confirmed neighbour. */
    const bool settled = neighbour->confirmed && mesh->settings->directory;
    if (way_equal(&neighbour->way, &packet->way) ||
        (!settled && (silent || packet->way.to.address.size > neighbour->way.to.address.size))) {
        neighbour_take_way(mesh, neighbour, &packet->way);
    } else {
        neighbour->other_way = packet->way;
        if (silent)
            neighbour_doubt(mesh, neighbour);
    }
    if ((packet->option.counter & COUNTER_GROUP) == 0)
        return;
    if (packet->way.to.address.size == 16)
        neighbour->ipv6_heard = mesh->now;
    const bool ipv4_only = mesh->now - neighbour->ipv6_heard >= NEIGHBOUR_SUSPECT_MS;
    mesh->neighbours.survey_is_stale |=
        ipv4_only != neighbour->ipv4_only || packet->to_group == neighbour->by_unicast;
    neighbour->ipv4_only = ipv4_only;
    neighbour->by_unicast = !packet->to_group;
}

bool neighbours_hear(struct mesh *mesh, struct packet *packet, bool add)
{
    struct neighbour *neighbour = neighbours_find(mesh, packet->option.sender);
    if (neighbour == NULL && add)
        neighbour = neighbour_add(mesh, packet);
    packet->neighbour = neighbour;
    if (neighbour == NULL)
        return true;

    const uint32_t counter = packet->option.counter;
    if (mesh->keyring != NULL &&
        !window_accept(&neighbour->windows[counter >> 31], counter & ~COUNTER_GROUP)) {
        const struct replay_window *window = &neighbour->windows[counter >> 31];
        if (mesh->now - neighbour->last_heard < COPY_WINDOW_MS &&
            window->highest - (counter & ~COUNTER_GROUP) < 2)
            note_way(mesh, neighbour, packet);
        else
            mesh->counters[MESH_REPLAYED]++;
        return false;
    }
    if (neighbour_due(mesh, neighbour) <= mesh->neighbours.due &&
        mesh->neighbours.due != CLOCK_NEVER)
        mesh->neighbours.due_is_stale = true;
    neighbour->last_heard = mesh->now;
    if (!neighbour->doubted)
        neighbour->ping_at = CLOCK_NEVER;
    note_way(mesh, neighbour, packet);
    return true;
}

void neighbour_set_deaf(struct mesh *mesh, struct neighbour *neighbour, bool deaf)
{
    mesh->neighbours.survey_is_stale |= neighbour->deaf != deaf;
    neighbour->deaf = deaf;
}

void neighbours_remove(struct mesh *mesh, struct neighbour *neighbour)
{
    if (neighbour->active && !notices_say_gone(mesh, neighbour->id))
        mesh->neighbours.moving_until = mesh->now + MOVING_MS;
    neighbour->confirmed = neighbour->active = false;
    tree_lose(mesh, neighbour);
    members_link_changed(mesh, neighbour->id);
    queue_remove(&mesh->neighbours.all, &neighbour->entry);
    mesh->neighbours.survey_is_stale = true;
}

static bool way_exists(const struct mesh *mesh, const struct way *way)
{
    for (size_t i = 0; way->routed && i < mesh->air.peer_count; i++) {
        if (endpoint_equal(&mesh->air.peers[i], &way->to))
            return true;
    }
    return !way->routed && air_link(&mesh->air, way->to.ifindex) != NULL;
}

static bool has_expired(const struct mesh *mesh, const struct neighbour *neighbour)
{
    const bool silent =
        !neighbour->active && (!mesh->settings->directory || neighbour->greeted_until > mesh->now);
    return mesh->now - neighbour->last_heard >= (silent ? SILENT_LIFETIME_MS : LIFETIME_MS) ||
           !way_exists(mesh, &neighbour->way) || notices_say_gone(mesh, neighbour->id);
}

void neighbours_sweep(struct mesh *mesh)
{
    mesh->neighbours.sweep_at = mesh->now + NEIGHBOUR_SUSPECT_MS;
    mesh->neighbours.survey_is_stale = true;
    for (struct queue_entry *next = mesh->neighbours.all.oldest; next != NULL;) {
        struct neighbour *neighbour = (struct neighbour *)next;
        next = next->newer;
        if (has_expired(mesh, neighbour))
            neighbours_remove(mesh, neighbour);
    }
}

void neighbours_clear(struct mesh *mesh)
{
    LIST_EACH(struct neighbour, neighbour, &mesh->neighbours.all)
        mirror_free(neighbour->subtree);
    queue_purge(&mesh->neighbours.all, CLOCK_NEVER);
    mesh->neighbours = (struct neighbours){.due = CLOCK_NEVER, .survey_is_stale = true};
}

bool neighbours_share_way(const struct mesh *mesh, const struct way *way)
{
    size_t count = 0;
    LIST_EACH(const struct neighbour, neighbour, &mesh->neighbours.all)
        count += !neighbour->by_unicast && way_equal(&neighbour->way, way) &&
                 mesh->now - neighbour->last_heard < LIFETIME_MS;
    return count > 1;
}

void mesh_each_neighbour(const struct mesh *mesh,
                         void (*visit)(void *, const struct mesh_neighbour *), void *token)
{
    LIST_EACH(const struct neighbour, neighbour, &mesh->neighbours.all) {
        /* One that goes on beaconing is more likely deaf than a recording. */
        if (neighbour_is_unproven(mesh, neighbour) &&
            (!neighbour->deaf ||
             neighbour->last_heard - neighbour->first_heard < NEIGHBOUR_SUSPECT_MS))
            continue;
        const struct member *member = members_find(mesh, neighbour->id);
        uint8_t name[NAME_SIZE];
        struct mesh_neighbour view = {.id = neighbour->id,
                                      .endpoint = neighbour->way.to,
                                      .hearing = neighbour->confirmed ? MESH_HEARS_US : MESH_HEARD,
                                      .directory = neighbour->active,
                                      .last_heard = neighbour->last_heard};
        if (neighbour->deaf)
            view.hearing = MESH_DEAF;
        if (member != NULL) {
            const struct profile profile = member_profile(member);
            profile_name(&profile, name);
            view.name = name;
        }
        visit(token, &view);
    }
}
