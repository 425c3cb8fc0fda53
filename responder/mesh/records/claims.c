#include "responder/mesh/node.h"

#define PICK_TRIES 64
#define PICKS_BEFORE_WARNING 8
#define PICK_PAUSE_MS 100
#define MOST_PICK_DOUBLINGS 8

struct claim *claims_find(const struct mesh *mesh, const uint8_t *name)
{
    return hashmap_find(&mesh->claims.all.table, node_name_key(mesh, name));
}

bool claims_hold(const struct mesh *mesh, const uint8_t *name)
{
    const struct claim *claim = claims_find(mesh, name);
    return claim != NULL && claim->state == MESH_CLAIM_HELD;
}

static struct claim *first_of_kind(const struct claims *claims, enum mesh_claim_kind kind)
{
    LIST_EACH(struct claim, claim, &claims->all) {
        if (claim->kind == kind)
            return claim;
    }
    return NULL;
}

bool claims_name_pending(const struct claims *claims)
{
    const struct claim *claim = first_of_kind(claims, MESH_SHORT_NAME);
    return claim != NULL && claim->state == MESH_CLAIM_PROBING;
}

const struct address *claims_managed_address(const struct claims *claims)
{
    const struct claim *claim = first_of_kind(claims, MESH_MANAGED_ADDRESS);
    return claim != NULL && claim->state == MESH_CLAIM_HELD ? &claim->address : NULL;
}

void claim_schedule(struct mesh *mesh, struct claim *claim, int64_t due)
{
    claim->due = due;
    node_hasten(&mesh->claims.due, due);
}

void claim_tell(struct mesh *mesh, const struct claim *claim, enum mesh_event_kind kind)
{
    mesh->host.event(
        mesh->host.context,
        &(struct mesh_event){.kind = kind,
                             .name = claim->name,
                             .address = claim->address,
                             .rival = claim->rival_name[0] != 0 ? claim->rival_name : NULL});
}

static struct claim *want(struct mesh *mesh, enum mesh_claim_kind kind, const uint8_t *name)
{
    struct claim *claim = claims_find(mesh, name);
    if (claim == NULL) {
        claim = queue_add(&mesh->claims.all, sizeof *claim, node_name_key(mesh, name), CLOCK_NEVER);
        if (claim == NULL)
            return NULL;
        const bool given = kind == MESH_UNIQUE_NAME || kind == MESH_ADDRESS;
        name_copy(claim->name, name);
        claim->state = given ? MESH_CLAIM_HELD : MESH_CLAIM_PROBING;
        claim->verified = given;
        claim->held_since = mesh->now;
        claim_schedule(mesh, claim, mesh->now);
    }
    if (!claim->wanted)
        claim->kind = kind;
    claim->wanted = true;
    return claim;
}

static struct claim *want_address(struct mesh *mesh, enum mesh_claim_kind kind,
                                  const struct address *address)
{
    uint8_t name[NAME_SIZE];
    address_to_reverse(address, name);
    struct claim *claim = want(mesh, kind, name);
    if (claim != NULL)
        claim->address = *address;
    return claim;
}

/* A random address in the prefix; false if it is the first or last, which have other meanings. */
static bool draw_address(struct mesh *mesh, const struct prefix *prefix, struct address *address)
{
    const unsigned bits = prefix->address.size * 8U;
    unsigned ones = 0;
    *address = prefix->address;
    for (unsigned bit = prefix->length; bit < bits; bit++) {
        const uint8_t mask = (uint8_t)(0x80 >> bit % 8);
        const bool set = random_below(&mesh->random, 2) != 0;
        address->bytes[bit / 8] = (uint8_t)((address->bytes[bit / 8] & ~mask) | (set ? mask : 0));
        ones += set;
    }
    const unsigned free_bits = bits - prefix->length;
    return free_bits < 2 || (ones != 0 && ones != free_bits);
}

static void pick_address(struct mesh *mesh)
{
    struct claims *claims = &mesh->claims;
    struct address best = {0};
    for (int i = 0; i < PICK_TRIES; i++) {
        struct address address;
        uint8_t name[NAME_SIZE];
        if (!draw_address(mesh, &mesh->settings->address_prefix, &address))
            continue;
        address_to_reverse(&address, name);
        if (claims_find(mesh, name) != NULL)
            continue;
        best = address;
        if (members_index_first(mesh, name) == NULL)
            break;
    }
    if (claims->picks == PICKS_BEFORE_WARNING || best.size == 0)
        node_over_limit(mesh, "free addresses in address-prefix");
    struct claim *claim = best.size != 0 ? want_address(mesh, MESH_MANAGED_ADDRESS, &best) : NULL;
    if (claim != NULL && claims->picks > 1)
        claim->due = mesh->now + (PICK_PAUSE_MS << MIN_OF(claims->picks, MOST_PICK_DOUBLINGS));
    count_up(&claims->picks, UINT8_MAX);
}

static void drop(struct mesh *mesh, struct claim *claim)
{
    if (claim->kind == MESH_MANAGED_ADDRESS && claim->configured)
        claim_tell(mesh, claim, MESH_ADDRESS_REMOVE);
    mesh->self.stale = true;
    queue_remove(&mesh->claims.all, &claim->entry);
}

void claims_replace_address(struct mesh *mesh, struct claim *claim)
{
    drop(mesh, claim);
    pick_address(mesh);
}

static void want_managed_address(struct mesh *mesh, const struct mesh_setup *setup)
{
    struct claims *claims = &mesh->claims;
    struct claim *claim = first_of_kind(claims, MESH_MANAGED_ADDRESS);
    if (!claims->started && setup->managed.size != 0) {
        claim = want_address(mesh, MESH_MANAGED_ADDRESS, &setup->managed);
        if (claim != NULL)
            claim->configured = true;
    }
    if (claim != NULL && prefix_contains(&mesh->settings->address_prefix, &claim->address))
        claim->wanted = true;
    else if (claim != NULL)
        drop(mesh, claim);
}

static void want_addresses(struct mesh *mesh, const struct mesh_setup *setup)
{
    const struct self *self = &mesh->self;
    struct claims *claims = &mesh->claims;
    want_managed_address(mesh, setup);
    for (size_t i = 0; i < self->address_count; i++) {
        if (!self_shares_address(mesh, &self->addresses[i]))
            want_address(mesh, MESH_ADDRESS, &self->addresses[i]);
    }
    if (mesh->settings->address_prefix.address.size != 0 &&
        first_of_kind(claims, MESH_MANAGED_ADDRESS) == NULL)
        pick_address(mesh);
}

void claims_configure(struct mesh *mesh, const struct mesh_setup *setup)
{
    const struct settings *settings = mesh->settings;
    const struct self *self = &mesh->self;
    uint8_t name[NAME_SIZE];
    LIST_EACH(struct claim, claim, &mesh->claims.all)
        claim->wanted = false;

    name_join(name, self->user_id, settings->domain);
    want(mesh, MESH_SHORT_NAME, name);
    for (size_t i = 0; i < self->device_count; i++) {
        unique_name(name, self->user_id, self->devices[i], settings->domain);
        want(mesh, MESH_UNIQUE_NAME, name);
    }
    want_addresses(mesh, setup);
    for (size_t i = 0; i < settings->alias_count; i++)
        want(mesh, MESH_ALIAS, settings->aliases[i].name);
    for (size_t i = 0; i < settings->host_count; i++)
        want(mesh, MESH_HOST, settings->hosts[i].name);

    for (struct queue_entry *next = mesh->claims.all.oldest; next != NULL;) {
        struct claim *claim = (struct claim *)next;
        next = next->newer;
        if (!claim->wanted)
            drop(mesh, claim);
    }
    mesh->claims.started = true;
}

void mesh_each_claim(const struct mesh *mesh, void (*visit)(void *, const struct mesh_claim *),
                     void *token)
{
    LIST_EACH(const struct claim, claim, &mesh->claims.all) {
        const bool disputed =
            claim->state == MESH_CLAIM_LOST || claim->state == MESH_CLAIM_CLASHING;
        visit(token, &(struct mesh_claim){.kind = claim->kind,
                                          .state = claim->state,
                                          .name = claim->name,
                                          .address = claim->address,
                                          .rival = disputed ? claim->rival_name : NULL});
    }
}
