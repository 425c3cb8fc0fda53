#include "gateway/zone/lookup.h"

#include "common/macros.h"

#define MOST_ALIASES 16
#define WILDCARD ((const uint8_t *)"\1*")

struct match {
    const struct node *node; /* of the name itself or of its wildcard; NULL if there is neither */
    const struct node *cut;  /* the topmost delegation or DNAME that hides the name */
};

static bool node_delegates(const struct node *node)
{
    return node->parent != NULL && entries_first_of(node->records.served, DNS_TYPE_NS) != NULL;
}

static struct match match_name(const struct zone *zone, const uint8_t *name, uint16_t type)
{
    const struct node *exact = zone_find(zone, name), *closest = exact;
    while (closest == NULL) {
        name = name_parent(name);
        closest = zone_find(zone, name);
    }
    struct match match = {.node = exact};
    for (const struct node *node = closest; node != NULL; node = node->parent) {
        /* The DS records of a delegation are the parent's own. */
        const bool delegated = node_delegates(node) && !(node == exact && type == DNS_TYPE_DS);
        if (delegated ||
            (node != exact && entries_first_of(node->records.served, DNS_TYPE_DNAME) != NULL))
            match.cut = node;
    }
    uint8_t wildcard[NAME_SIZE];
    if (exact == NULL && name_join(wildcard, WILDCARD, closest->name))
        match.node = zone_find(zone, wildcard);
    return match;
}

static bool add_record(struct builder *reply, enum dns_section section, const struct record *record)
{
    if ((reply->flags & DNS_FLAG_TC) == 0 && builder_record(reply, section, record))
        return true;
    reply->flags |= DNS_FLAG_TC;
    return false;
}

/* Adds a whole set under the name `owner`, or nothing but the TC flag if `needed`. */
static void add_set(const struct lookup *lookup, struct builder *reply, enum dns_section section,
                    const uint8_t *owner, const struct entries *entries, uint16_t type, bool needed)
{
    const struct builder before = *reply;
    const uint32_t ttl = entries_ttl(entries, type, lookup->now);
    uint8_t soa[RDATA_EXPANDED_SIZE];
    for (const struct entry *entry = NULL;
         (entry = entries_next_of(entries, entry, type)) != NULL;) {
        struct record record = entry_record(entry, owner);
        record.ttl = ttl;
        if (type == DNS_TYPE_SOA)
            record.rdata = zone_soa(lookup->zone, soa).rdata;
        if (!add_record(reply, section, &record)) {
            *reply = before;
            reply->flags |= needed ? DNS_FLAG_TC : 0;
            return;
        }
    }
}

static const uint8_t *entry_target(const struct entry *entry)
{
    return entry->rdata + rdata_layout(entry->type).before;
}

static bool target_seen(const struct entries *entries, const struct entry *entry)
{
    const struct entry *earlier = entries_first_of(entries, entry->type);
    while (earlier != entry && !name_equal(entry_target(earlier), entry_target(entry)))
        earlier = entries_next(entries, earlier);
    return earlier != entry;
}

/* The addresses of the hosts that a set names. Those within `cut` are glue, and must fit. */
static void add_targets(const struct lookup *lookup, struct builder *reply,
                        const struct entries *entries, uint16_t type, const uint8_t *cut)
{
    if (type != DNS_TYPE_NS && type != DNS_TYPE_MX && type != DNS_TYPE_SRV)
        return;
    for (const struct entry *entry = NULL;
         (entry = entries_next_of(entries, entry, type)) != NULL;) {
        const uint8_t *target = entry_target(entry);
        const struct entries *host = zone_entries(lookup->zone, target);
        if (host == NULL || target_seen(entries, entry))
            continue;
        const bool glue = cut != NULL && name_within(target, cut);
        add_set(lookup, reply, DNS_ADDITIONAL, target, host, DNS_TYPE_A, glue);
        add_set(lookup, reply, DNS_ADDITIONAL, target, host, DNS_TYPE_AAAA, glue);
    }
}

void lookup_add_soa(const struct zone *zone, uint32_t most_ttl, struct builder *reply)
{
    uint8_t rdata[RDATA_EXPANDED_SIZE];
    struct record soa = zone_soa(zone, rdata);
    struct reader last = reader_of(rdata + soa.size - sizeof(uint32_t), sizeof(uint32_t));
    const uint32_t minimum = reader_u32(&last);
    soa.ttl = MIN_OF(MIN_OF(soa.ttl, minimum), most_ttl);
    add_record(reply, DNS_AUTHORITY, &soa);
}

static enum lookup_outcome refer(const struct lookup *lookup, struct builder *reply,
                                 const struct node *cut)
{
    if (reply->counts[DNS_ANSWER] == 0)
        reply->flags &= (uint16_t)~DNS_FLAG_AA;
    add_set(lookup, reply, DNS_AUTHORITY, cut->name, cut->records.served, DNS_TYPE_NS, true);
    add_targets(lookup, reply, cut->records.served, DNS_TYPE_NS, cut->name);
    return LOOKUP_ELSEWHERE;
}

/* Adds the DNAME and the CNAME made from it. False if the new name is too long. */
static bool redirect(const struct lookup *lookup, struct builder *reply, const struct node *cut,
                     const uint8_t *name, uint8_t *target)
{
    const struct entry *dname = entries_first_of(cut->records.served, DNS_TYPE_DNAME);
    uint8_t head[NAME_SIZE];
    name_copy(head, name);
    head[name_size(name) - name_size(cut->name)] = 0;
    add_set(lookup, reply, DNS_ANSWER, cut->name, cut->records.served, DNS_TYPE_DNAME, true);
    if (!name_join(target, head, dname->rdata)) {
        reply->rcode = DNS_RCODE_YXDOMAIN;
        return false;
    }
    const struct record alias = {.name = name,
                                 .type = DNS_TYPE_CNAME,
                                 .class = DNS_CLASS_IN,
                                 .ttl =
                                     entries_ttl(cut->records.served, DNS_TYPE_DNAME, lookup->now),
                                 .size = (uint16_t)name_size(target),
                                 .rdata = target};
    add_record(reply, DNS_ANSWER, &alias);
    return true;
}

static enum lookup_outcome answer_any(const struct lookup *lookup, struct builder *reply,
                                      const uint8_t *name, const struct entries *entries)
{
    enum lookup_outcome outcome = LOOKUP_NO_DATA;
    uint16_t done = 0;
    for (const struct entry *entry = NULL; (entry = entries_next(entries, entry)) != NULL;) {
        if (entry->type != done)
            add_set(lookup, reply, DNS_ANSWER, name, entries, entry->type, true);
        if (dns_type_is_address(entry->type))
            outcome = LOOKUP_FOUND;
        done = entry->type;
    }
    return outcome;
}

static enum lookup_outcome answer_node(const struct lookup *lookup, struct builder *reply,
                                       const uint8_t *name, uint16_t type, const struct node *node)
{
    const struct entries *entries = node != NULL ? node->records.served : NULL;
    if (type == DNS_TYPE_ANY && entries != NULL)
        return answer_any(lookup, reply, name, entries);
    if (entries_first_of(entries, type) != NULL) {
        add_set(lookup, reply, DNS_ANSWER, name, entries, type, true);
        add_targets(lookup, reply, entries, type, NULL);
        return LOOKUP_FOUND;
    }
    if (node == NULL && lookup->partial && reply->counts[DNS_ANSWER] > 0)
        return LOOKUP_ELSEWHERE;
    lookup_add_soa(lookup->zone, UINT32_MAX, reply);
    if (node != NULL)
        return LOOKUP_NO_DATA;
    reply->rcode = DNS_RCODE_NXDOMAIN;
    return LOOKUP_NO_NAME;
}

static bool chain_holds(uint8_t chain[][NAME_SIZE], size_t count, const uint8_t *name)
{
    for (size_t i = 0; i < count; i++) {
        if (name_equal(chain[i], name))
            return true;
    }
    return false;
}

enum lookup_outcome lookup_answer(const struct lookup *lookup, const struct question *question,
                                  struct builder *reply)
{
    const uint16_t type = question->type;
    uint8_t chain[MOST_ALIASES + 1][NAME_SIZE];
    name_copy(chain[0], question->name);
    reply->flags |= DNS_FLAG_AA;
    for (size_t step = 0; step < MOST_ALIASES; step++) {
        const uint8_t *name = chain[step];
        uint8_t *next = chain[step + 1];
        const struct match match = match_name(lookup->zone, name, type);
        if (match.cut != NULL && node_delegates(match.cut))
            return refer(lookup, reply, match.cut);
        if (match.cut != NULL) {
            if (!redirect(lookup, reply, match.cut, name, next) || type == DNS_TYPE_CNAME)
                break;
        } else {
            const struct entries *entries = match.node != NULL ? match.node->records.served : NULL;
            const struct entry *alias = entries_first_of(entries, DNS_TYPE_CNAME);
            if (alias == NULL || type == DNS_TYPE_ANY || entries_first_of(entries, type) != NULL)
                return answer_node(lookup, reply, name, type, match.node);
            add_set(lookup, reply, DNS_ANSWER, name, entries, DNS_TYPE_CNAME, true);
            name_copy(next, alias->rdata);
        }
        if (!name_within(next, lookup->zone->apex->name) || chain_holds(chain, step + 1, next))
            break;
    }
    return LOOKUP_ELSEWHERE;
}
