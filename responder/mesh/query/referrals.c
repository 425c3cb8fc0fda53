/* A node with a `gateway` answers its mesh's queries for other sites. */
#include "responder/mesh/node.h"
#include "responder/mesh/query/relay.h"
#include "responder/mesh/records/peek.h"

#define LIFETIME_MS 4000

/* The lowest bit of a ticket tells the question for A from that for AAAA. */
struct referral {
    struct queue_entry entry;
    uint64_t query_id;
    uint16_t type;
    uint16_t rcode;
    uint8_t pending;
    struct buffer records;
    uint8_t name[];
};

static void discard(struct mesh *mesh, struct referral *referral)
{
    buffer_free(&referral->records);
    queue_remove(&mesh->referrals, &referral->entry);
}

void referrals_purge(struct mesh *mesh, int64_t now)
{
    for (struct referral *referral; (referral = queue_expired(&mesh->referrals, now)) != NULL;)
        discard(mesh, referral);
}

void referrals_start(struct mesh *mesh, const struct trail *trail)
{
    struct address address;
    if (mesh->settings->gateway.address.size == 0 ||
        (trail->query.flags & OPTION_QUERY_PROBE) != 0 ||
        (!peek_is_foreign(mesh, trail->name) && !address_from_reverse(&address, trail->name)) ||
        members_index_first(mesh, trail->name) != NULL)
        return;
    const uint64_t key = random_next(&mesh->random) >> 1;
    struct referral *referral = NULL;
    if (mesh->referrals.table.count < MESH_MOST_LOOKUPS)
        referral = queue_add(&mesh->referrals, sizeof *referral + name_size(trail->name), key,
                             mesh->now + LIFETIME_MS);
    if (referral == NULL) {
        node_over_limit(mesh, "questions to the gateway");
        return;
    }
    const bool both = dns_type_is_address(trail->type);
    const bool force = (trail->query.flags & OPTION_QUERY_FORCE) != 0;
    referral->query_id = trail->query.id;
    referral->type = trail->type;
    referral->rcode = DNS_RCODE_SERVFAIL;
    referral->pending = both ? 2 : 1;
    name_copy(referral->name, trail->name);
    mesh->host.forward(mesh->host.context, key << 1, trail->name, memo_type(trail->type), force);
    if (both)
        mesh->host.forward(mesh->host.context, key << 1 | 1, trail->name, DNS_TYPE_A, force);
}

void referrals_finish(struct mesh *mesh, uint64_t ticket, const struct message *message)
{
    struct referral *referral = hashmap_find(&mesh->referrals.table, ticket >> 1);
    if (referral == NULL)
        return;
    if (message != NULL && message->rcode == DNS_RCODE_NOERROR) {
        referral->rcode = DNS_RCODE_NOERROR;
        reply_take_records(mesh, message, message->question.type, &referral->records);
    } else if (message != NULL && message->rcode == DNS_RCODE_NXDOMAIN &&
               referral->rcode != DNS_RCODE_NOERROR) {
        referral->rcode = DNS_RCODE_NXDOMAIN;
    }
    if (--referral->pending > 0)
        return;

    /* An address that the gateway does not know may still be that of a node in our own mesh. */
    const bool definite =
        referral->rcode == DNS_RCODE_NOERROR || peek_is_foreign(mesh, referral->name);
    struct trail *trail =
        trails_find(mesh, referral->query_id, true, referral->name, referral->type);
    if (trail != NULL && definite) {
        const struct reply reply = {.rcode = referral->rcode,
                                    .owner = mesh->id,
                                    .version = mesh->self.version,
                                    .flags = REPLY_SHARED,
                                    .standing = STANDING_HELD,
                                    .records = buffer_reader(&referral->records)};
        relay_deliver(mesh, trail, &reply, NULL);
    }
    discard(mesh, referral);
}
