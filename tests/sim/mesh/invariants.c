/* What must hold once the network has held still. */
#include <stdlib.h>

#include "responder/mesh/parts.h"
#include "tests/sim/mesh/scenarios.h"

static const char *check_directory(const struct world *world, const uint32_t *partitions,
                                   const struct node *node, bool deeply)
{
    const struct mesh *mesh = node->mesh;
    size_t expected = 0;
    size_t leaders = 0;
    if (!position_attached(&mesh->tree.position))
        return "a node has no leader";
    for (uint32_t i = 0; i < world->count; i++) {
        if (partitions[i] != partitions[node->index])
            continue;
        const struct mesh *other = world->nodes[i].mesh;
        const struct member *member =
            deeply ? members_find(&mesh->members, other->context.id) : other->members.own;
        expected++;
        leaders += other->context.id == mesh->tree.position.place.leader &&
                   position_leads(&other->tree.position);
        if (other->tree.position.place.leader != mesh->tree.position.place.leader)
            return "a partition has two leaders";
        if (member == NULL || member->state != MEMBER_LISTED)
            return "a directory lacks a node";
        if (deeply && member->offered[FLOW_DOWN] != member->version)
            return "a node does not pass on its whole directory";
        if (member->size != other->members.own->size ||
            memcmp(member->profile, other->members.own->profile, member->size) != 0)
            return "a directory has old records";
    }
    size_t listed = deeply ? 0 : MIN_OF(mesh->members.count, expected);
    for (size_t i = 0; deeply && i < mesh->members.count; i++)
        listed += mesh->members.sorted[i]->state == MEMBER_LISTED;
    if (leaders != 1)
        return "a leader is not in its partition";
    if (claims_name_pending(&mesh->claims))
        return "a name is still being verified";
    return listed == expected ? NULL : "a directory has the wrong number of nodes";
}

const char *check_directories(struct world *world)
{
    uint32_t *partitions = must(calloc(world->count, sizeof *partitions));
    const char *fault = NULL;
    world_partitions(world, true, partitions);
    /* The quick pass first: large worlds are polled often. */
    for (int deeply = 0; deeply <= 1; deeply++) {
        for (uint32_t i = 0; i < world->count && fault == NULL; i++) {
            if (partitions[i] != 0)
                fault = check_directory(world, partitions, &world->nodes[i], deeply != 0);
        }
    }
    free(partitions);
    return fault;
}

bool world_converged(struct world *world)
{
    return check_directories(world) == NULL;
}

bool node_holds(const struct node *node, const uint8_t *name)
{
    return claims_name_state(&node->mesh->claims, name) == NAME_HELD;
}

static const char *check_name(struct world *world, const uint32_t *partitions,
                              const struct node *claimant)
{
    uint8_t name[NAME_SIZE];
    const struct node *holder = NULL;
    node_name(claimant, name);
    for (uint32_t i = 0; i < world->count; i++) {
        if (partitions[i] != partitions[claimant->index] || !node_holds(&world->nodes[i], name))
            continue;
        if (holder != NULL)
            return "a name has two holders";
        holder = &world->nodes[i];
    }
    if (holder == NULL)
        return "a name has no holder";
    const struct address *address = holder->managed.size != 0 ? &holder->managed : &holder->address;
    for (uint32_t i = 0; i < world->count; i++) {
        struct mesh_answer answer;
        if (partitions[i] != partitions[claimant->index])
            continue;
        mesh_lookup_local(world->nodes[i].mesh, name, DNS_TYPE_AAAA, world->now, &answer);
        if (answer.verdict == MESH_FOUND &&
            (answer.count == 0 || answer.records->size != address->size ||
             memcmp(answer.records->rdata, address->bytes, address->size) != 0))
            return "a cache does not give the holder's address";
    }
    return NULL;
}

static const char *check_identity(const struct world *world, const uint32_t *partitions,
                                  const struct node *node)
{
    const bool manages = node->settings.address_prefix.address.size != 0;
    if (manages && node->mesh->zone.addresses.managed.size == 0)
        return "a node has no managed address";
    for (uint32_t i = 0; i < node->index; i++) {
        const struct node *other = &world->nodes[i];
        if (partitions[i] != partitions[node->index])
            continue;
        if (manages && address_equal(&other->managed, &node->managed))
            return "an address has two holders";
        if (node->mac == 0 && other->mac == 0 && node->random_eui64 == other->random_eui64 &&
            name_equal(node->user_id, other->user_id))
            return "two clones have one unique name";
    }
    return NULL;
}

const char *check_holders(struct world *world)
{
    uint32_t *partitions = must(calloc(world->count, sizeof *partitions));
    const char *fault = NULL;
    world_partitions(world, false, partitions);
    for (uint32_t i = 0; i < world->count && fault == NULL; i++) {
        if (partitions[i] != 0)
            fault = check_identity(world, partitions, &world->nodes[i]);
        if (partitions[i] != 0 && fault == NULL)
            fault = check_name(world, partitions, &world->nodes[i]);
    }
    free(partitions);
    return fault;
}

struct idle_count {
    double bytes;
    uint64_t repairs;
    uint64_t announcements;
};

/* Queries are left out: the loser of a name outside the directory has to go on probing for it. */
static void count_idle(void *token, const struct node *from, const struct endpoint *to,
                       const uint8_t *data, size_t size)
{
    struct idle_count *count = token;
    struct message message;
    struct mesh_option option;
    if (!message_parse(&message, data, size) || !option_find(&message, &option) ||
        option.kind <= OPTION_DUR)
        return;
    const double radios = __builtin_popcount(from->channels);
    count->bytes += ((double)size + (to->address.size == 16 ? 62 : 42)) / radios /
                    (from->keyring != NULL ? KEYED_BYTES : 1);
    count->repairs += option.kind == OPTION_SEQUENCE_REQUEST || option.kind == OPTION_FETCH;
    count->announcements += option.kind == OPTION_ANNOUNCEMENT;
}

const char *check_idle(struct world *world)
{
    struct idle_count count = {0};
    world->tap = count_idle;
    world->tap_token = &count;
    world_run(world, 120 * (int64_t)SECOND);
    world->tap = NULL;
    /* A node with the directory off changes a neighbour's profile when it first answers its ping.
     */
    bool any_silent = false;
    for (uint32_t i = 0; i < world->count; i++)
        any_silent |= !world->nodes[i].settings.directory;
    if (count.repairs > world->count || (count.announcements > 0 && !any_silent))
        return "the tree or the directory keeps changing";
    /* A link on which IPv6 reaches nobody, or not everybody, carries each beacon twice. */
    return count.bytes / 120 / world->count > 2 * IDLE_BYTES ? "traffic does not return to idle"
                                                             : NULL;
}
