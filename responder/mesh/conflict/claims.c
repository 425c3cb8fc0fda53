#include "responder/mesh/conflict/claims.h"

#define PICK_TRIES 64
#define PICKS_BEFORE_WARNING 8
#define PICK_PAUSE_MS 100
#define MOST_PICK_DOUBLINGS 8

struct claim *claims_find(const struct claims *claims, const uint8_t *name)
{
    return hashmap_find(&claims->all.table, context_name_key(claims->context, name));
}

enum name_state claims_name_state(const struct claims *claims, const uint8_t *name)
{
    const struct claim *claim = claims_find(claims, name);
    if (claim != NULL && claim->state == MESH_CLAIM_HELD)
        return claim->secondary && claim->rival_heard ? NAME_NOT_OURS : NAME_HELD;
    return claim != NULL && claim->state == MESH_CLAIM_PROBING ? NAME_TENTATIVE : NAME_NOT_OURS;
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

void claims_set_state(struct claims *claims, struct claim *claim, enum mesh_claim_state state)
{
    claim->state = state;
    claim->rounds = 0;
    claims->zone->stale = claims->changed = true;
}

void claims_schedule(struct claims *claims, struct claim *claim, int64_t due)
{
    claim->due = due;
    claim->paused_at = 0;
    hasten(&claims->due, due);
}

void claims_report(const struct claims *claims, const struct claim *claim,
                   enum mesh_event_kind kind)
{
    claims->context->host.event(
        claims->context->host.context,
        &(struct mesh_event){.kind = kind,
                             .name = claim->name,
                             .address = claim->address,
                             .rival = claim->rival_name[0] != 0 ? claim->rival_name : NULL});
}

static struct claim *want(struct claims *claims, enum mesh_claim_kind kind, const uint8_t *name)
{
    struct claim *claim = claims_find(claims, name);
    if (claim == NULL) {
        claim = queue_add(&claims->all, sizeof *claim, context_name_key(claims->context, name),
                          CLOCK_NEVER);
        if (claim == NULL)
            return NULL;
        const bool given = kind == MESH_UNIQUE_NAME || kind == MESH_ADDRESS;
        name_copy(claim->name, name);
        claim->state = given ? MESH_CLAIM_HELD : MESH_CLAIM_PROBING;
        claim->verified = given;
        claim->held_since = claims->context->now;
        claims_schedule(claims, claim, claims->context->now);
    }
    if (!claim->wanted)
        claim->kind = kind;
    claim->wanted = true;
    return claim;
}

static struct claim *want_address(struct claims *claims, enum mesh_claim_kind kind,
                                  const struct address *address)
{
    uint8_t name[NAME_SIZE];
    address_to_reverse(address, name);
    struct claim *claim = want(claims, kind, name);
    if (claim != NULL)
        claim->address = *address;
    return claim;
}

/* Draws an address in the prefix. False if it is the first or last, which are reserved. */
static bool draw_address(struct claims *claims, const struct prefix *prefix,
                         struct address *address)
{
    const unsigned bits = prefix->address.size * 8U;
    unsigned ones = 0;
    *address = prefix->address;
    for (unsigned bit = prefix->length; bit < bits; bit++) {
        const uint8_t mask = (uint8_t)(0x80 >> bit % 8);
        const bool set = random_below(&claims->context->random, 2) != 0;
        address->bytes[bit / 8] = (uint8_t)((address->bytes[bit / 8] & ~mask) | (set ? mask : 0));
        ones += set;
    }
    const unsigned free_bits = bits - prefix->length;
    return free_bits < 2 || (ones != 0 && ones != free_bits);
}

static void pick_address(struct claims *claims)
{
    struct address best = {0};
    for (int i = 0; i < PICK_TRIES; i++) {
        struct address address;
        uint8_t name[NAME_SIZE];
        if (!draw_address(claims, &claims->context->settings->address_prefix, &address))
            continue;
        address_to_reverse(&address, name);
        if (claims_find(claims, name) != NULL)
            continue;
        best = address;
        if (index_first(claims->index, name) == NULL)
            break;
    }
    if (claims->picks == PICKS_BEFORE_WARNING || best.size == 0)
        context_over_limit(claims->context, "free addresses in address-prefix");
    struct claim *claim = best.size != 0 ? want_address(claims, MESH_MANAGED_ADDRESS, &best) : NULL;
    if (claim != NULL && claims->picks > 1)
        claim->due =
            claims->context->now + (PICK_PAUSE_MS << MIN_OF(claims->picks, MOST_PICK_DOUBLINGS));
    count_up(&claims->picks, UINT8_MAX);
}

static void drop(struct claims *claims, struct claim *claim)
{
    if (claim->kind == MESH_MANAGED_ADDRESS && claim->configured)
        claims_report(claims, claim, MESH_ADDRESS_REMOVE);
    if (claim->kind == MESH_MANAGED_ADDRESS)
        claims->zone->addresses.managed = (struct address){0};
    claims->zone->stale = true;
    queue_remove(&claims->all, &claim->entry);
}

void claims_keep_address(struct claims *claims, struct claim *claim)
{
    claim->configured = true;
    claims->picks = 0;
    claims->zone->addresses.managed = claim->address;
    claims_report(claims, claim, MESH_ADDRESS_ADD);
}

void claims_replace_address(struct claims *claims, struct claim *claim)
{
    drop(claims, claim);
    pick_address(claims);
}

void claims_restore_address(struct claims *claims, const struct address *address)
{
    struct claim *claim = want_address(claims, MESH_MANAGED_ADDRESS, address);
    if (claim != NULL)
        claim->configured = true;
}

static void want_managed_address(struct claims *claims)
{
    struct claim *claim = first_of_kind(claims, MESH_MANAGED_ADDRESS);
    if (claim != NULL &&
        prefix_contains(&claims->context->settings->address_prefix, &claim->address))
        claim->wanted = true;
    else if (claim != NULL)
        drop(claims, claim);
}

static void want_own_address(struct claims *claims, const struct destinations *list,
                             const struct destination *item)
{
    struct claim *claim = want_address(claims, MESH_ADDRESS, &item->address);
    if (claim == NULL || claim->kind != MESH_ADDRESS || claim->secondary == item->secondary)
        return;
    claim->secondary = item->secondary;
    claim->rival_heard = false;
    /* Askers use a secondary address where its family has no other, so that one needs a check. */
    claim->verified = !item->secondary || destinations_count(list, item->address.size, false) > 0;
    claims_set_state(claims, claim, MESH_CLAIM_HELD);
    claims_schedule(claims, claim, claims->context->now);
}

static void want_addresses(struct claims *claims)
{
    const struct own_addresses *own = &claims->zone->addresses;
    struct destinations list;
    want_managed_address(claims);
    own_addresses_list(own, NULL, &list);
    for (size_t i = 0; i < list.count; i++) {
        if (!own_addresses_share(own, &list.items[i].address))
            want_own_address(claims, &list, &list.items[i]);
    }
    if (claims->context->settings->address_prefix.address.size != 0 &&
        first_of_kind(claims, MESH_MANAGED_ADDRESS) == NULL)
        pick_address(claims);
}

/* Two spellings may have one ASCII form, so that is claimed like an alias. */
static void want_ascii_forms(struct claims *claims)
{
    uint8_t forms[2][NAME_SIZE];
    LIST_EACH(const struct claim, claim, &claims->all) {
        if (!claim->wanted || claim->kind == MESH_UNIQUE_NAME)
            continue;
        for (size_t i = zone_ascii_forms(claims->zone, claim->name, forms); i-- > 0;)
            want(claims, MESH_ASCII_FORM, forms[i]);
    }
}

void claims_configure(struct claims *claims)
{
    const struct settings *settings = claims->context->settings;
    const struct zone *zone = claims->zone;
    uint8_t name[NAME_SIZE];
    LIST_EACH(struct claim, claim, &claims->all)
        claim->wanted = false;

    name_join(name, zone->user_id, settings->domain);
    want(claims, MESH_SHORT_NAME, name);
    for (size_t i = 0; i < zone->eui64_count; i++) {
        unique_name(name, zone->user_id, zone->eui64s[i], settings->domain);
        want(claims, MESH_UNIQUE_NAME, name);
    }
    want_addresses(claims);
    for (size_t i = 0; i < settings->alias_count; i++)
        want(claims, MESH_ALIAS, settings->aliases[i].name);
    for (size_t i = 0; i < settings->host_count; i++)
        want(claims, MESH_HOST, settings->hosts[i].name);
    want_ascii_forms(claims);

    for (struct queue_entry *next = claims->all.oldest; next != NULL;) {
        struct claim *claim = (struct claim *)next;
        next = next->newer;
        if (!claim->wanted)
            drop(claims, claim);
    }
}
