#include "responder/local/additional.h"

#include "common/dns/service.h"

/* The addresses of this many SRV targets go into one reply. */
#define MOST_TARGETS 64

struct additions {
    struct builder *builder;
    struct mesh *mesh;
    size_t target_count;
    uint64_t targets[MOST_TARGETS]; /* the hashes of those that have been added */
};

bool additional_add_set(struct builder *builder, const struct mesh_answer *answer, uint16_t type)
{
    const struct builder before = *builder;

    for (size_t i = 0; answer->verdict == MESH_FOUND && i < answer->count; i++) {
        if (answer->records[i].type == type &&
            !builder_record(builder, DNS_ADDITIONAL, &answer->records[i])) {
            *builder = before;
            return false;
        }
    }
    return true;
}

/* This and the next return false once the reply is full. */
static bool add_target(struct additions *additions, const uint8_t *target)
{
    const uint64_t hash = name_hash(target, 0);
    struct mesh_answer answer;

    for (size_t i = 0; i < additions->target_count; i++)
        if (additions->targets[i] == hash)
            return true;
    if (additions->target_count == MOST_TARGETS)
        return false;
    additions->targets[additions->target_count++] = hash;
    mesh_lookup_local(additions->mesh, target, DNS_TYPE_AAAA, clock_now(), &answer);
    return additional_add_set(additions->builder, &answer, DNS_TYPE_AAAA) &&
           additional_add_set(additions->builder, &answer, DNS_TYPE_A);
}

static bool add_instance(struct additions *additions, const uint8_t *instance)
{
    uint8_t target[NAME_SIZE] = {0};
    struct mesh_answer answer;
    struct srv srv;

    mesh_lookup_local(additions->mesh, instance, DNS_TYPE_SRV, clock_now(), &answer);
    if (answer.count > 0 && answer.records[0].type == DNS_TYPE_SRV &&
        srv_decode(&srv, answer.records[0].rdata, answer.records[0].size))
        name_copy(target, srv.target);
    if (!additional_add_set(additions->builder, &answer, DNS_TYPE_SRV))
        return false;
    mesh_lookup_local(additions->mesh, instance, DNS_TYPE_TXT, clock_now(), &answer);
    return additional_add_set(additions->builder, &answer, DNS_TYPE_TXT) &&
           (target[0] == 0 || add_target(additions, target));
}

static bool follow(struct additions *additions, const struct record *record)
{
    struct srv srv;

    if (record->type == DNS_TYPE_SRV && srv_decode(&srv, record->rdata, record->size))
        return add_target(additions, srv.target);
    /* The PTR records of an enumeration lead to types or domains, and not to instances. */
    if (record->type == DNS_TYPE_PTR &&
        service_is_protocol(name_parent(name_parent(record->rdata))))
        return add_instance(additions, record->rdata);
    return true;
}

/* Each lookup voids the mesh's previous answer, so the answers are read back from the reply. */
void additional_add_services(struct builder *builder, struct mesh *mesh)
{
    struct additions additions = {.builder = builder, .mesh = mesh};
    struct builder so_far = *builder;
    struct message reply;
    struct record_cursor cursor;

    if (!message_parse(&reply, builder->writer.data, builder_finish(&so_far)))
        return;
    record_cursor_start(&cursor, &reply);
    for (size_t i = 0; i < reply.counts[DNS_ANSWER]; i++)
        if (!record_cursor_next(&cursor) || !follow(&additions, &cursor.record))
            return;
}
