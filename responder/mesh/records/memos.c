#include "responder/mesh/node.h"
#include "responder/mesh/query/notices.h"

#define MOST_SIZE ((size_t)8 * 1024 * 1024)

static struct memo *find(const struct mesh *mesh, const uint8_t *name, uint16_t type)
{
    if (mesh->memos.all.oldest == NULL)
        return NULL;
    struct memo *memo = hashmap_find(&mesh->memos.all.table, node_name_key(mesh, name));
    while (memo != NULL && (memo->type != memo_type(type) || !name_equal(memo->bytes, name)))
        memo = hashmap_find_next(&memo->entry.entry);
    return memo;
}

const struct memo *memos_find(const struct mesh *mesh, const uint8_t *name, uint16_t type)
{
    const struct memo *memo = find(mesh, name, type);
    return memo != NULL && memo->entry.until > mesh->now ? memo : NULL;
}

static void forget(struct mesh *mesh, struct memo *memo)
{
    node_changed(mesh, memo->bytes);
    mesh->memos.size -= memo->size;
    queue_remove(&mesh->memos.all, &memo->entry);
}

void memos_drop(struct mesh *mesh, const uint8_t *name, uint16_t type)
{
    struct memo *memo = find(mesh, name, type);
    if (memo != NULL)
        forget(mesh, memo);
}

static void keep(struct mesh *mesh, const uint8_t *name, uint16_t type, const struct reply *reply,
                 struct reader records)
{
    struct memos *memos = &mesh->memos;
    memos_drop(mesh, name, type);
    while (memos->all.oldest != NULL &&
           (queue_expired(&memos->all, mesh->now) != NULL ||
            memos->all.table.count >= MESH_MOST_CACHED || memos->size + records.size > MOST_SIZE))
        forget(mesh, (struct memo *)memos->all.oldest);

    const int64_t until = mesh->now + (int64_t)packed_ttl(records) * 1000;
    const size_t name_bytes = name_size(name);
    struct memo *memo = queue_add(&memos->all, sizeof *memo + name_bytes + records.size,
                                  node_name_key(mesh, name), until);
    if (memo == NULL)
        return;
    memo->owner = reply->owner;
    memo->version = reply->version;
    memo->ifindex = reply->ifindex;
    memo->type = memo_type(type);
    memo->size = (uint32_t)records.size;
    memcpy(memo->bytes, name, name_bytes);
    memcpy(memo->bytes + name_bytes, records.data, records.size);
    memos->size += records.size;
    node_changed(mesh, name);
}

static void keep_reverse(struct mesh *mesh, const uint8_t *name, const struct reply *reply)
{
    const bool named = settings_in_mesh(mesh->settings, reply->name) && name_is_host(reply->name);
    const uint8_t *target = named ? reply->name : name;
    struct reader records = reply->records;
    struct buffer pointer = {0};
    for (struct record record; name_is_host(target) && packed_next(&records, &record);) {
        const struct address address = address_from_bytes(record.rdata, record.size);
        uint8_t reverse[NAME_SIZE];
        if (!address_is_routable(&address))
            continue;
        address_to_reverse(&address, reverse);
        buffer_clear(&pointer);
        packed_add(&pointer, &(struct record){.name = NAME_ROOT,
                                              .type = DNS_TYPE_PTR,
                                              .ttl = record.ttl,
                                              .size = (uint16_t)name_size(target),
                                              .rdata = target});
        if (!pointer.failed)
            keep(mesh, reverse, DNS_TYPE_PTR, reply, buffer_reader(&pointer));
    }
    buffer_free(&pointer);
}

void memos_put(struct mesh *mesh, const uint8_t *name, uint16_t type, const struct reply *reply)
{
    if (packed_ttl(reply->records) == 0 || notices_outdate(mesh, reply->owner, reply->version)) {
        memos_drop(mesh, name, type);
        return;
    }
    keep(mesh, name, type, reply, reply->records);
    if (dns_type_is_address(type))
        keep_reverse(mesh, name, reply);
}

void memos_outdate(struct mesh *mesh, uint64_t owner, uint32_t version)
{
    for (struct queue_entry *next = mesh->memos.all.oldest; next != NULL;) {
        struct memo *memo = (struct memo *)next;
        next = next->newer;
        if ((memo->owner == owner && memo->version < version) || name_is_service(memo->bytes))
            forget(mesh, memo);
    }
}

void memos_clear(struct mesh *mesh)
{
    while (mesh->memos.all.oldest != NULL)
        forget(mesh, (struct memo *)mesh->memos.all.oldest);
}
