#include "responder/mesh/directory/chunks.h"

#define CHUNK_HEAD_SIZE 15
#define MOST_ASSEMBLIES 64
#define PATCH_HEAD_SIZE 8
#define LEAST_SAVING 128 /* a receiver that cannot use a patch loses a round trip */

_Static_assert(MESH_MOST_PROFILE_SIZE <= 32 * CHUNK_BYTES, "one bit for each chunk");

struct assembly {
    struct queue_entry entry;
    uint32_t missing;
    uint16_t size;
    uint8_t bytes[];
};

static size_t count_for(size_t size)
{
    return (size + CHUNK_BYTES - 1) / CHUNK_BYTES;
}

static size_t bytes_for(size_t size, size_t index)
{
    return MIN_OF(size - index * CHUNK_BYTES, (size_t)CHUNK_BYTES);
}

size_t chunk_count(const struct member *member)
{
    return count_for(member->size);
}

size_t chunk_size(const struct member *member, size_t index)
{
    return ITEM_HEAD_SIZE + CHUNK_HEAD_SIZE + bytes_for(member->size, index);
}

void chunk_write(struct writer *writer, const struct member *member, size_t index)
{
    item_write_head(writer, ITEM_CHUNK, chunk_size(member, index) - ITEM_HEAD_SIZE);
    writer_u64(writer, member->id);
    writer_u32(writer, member->version);
    writer_u16(writer, member->size);
    writer_u8(writer, (uint8_t)index);
    writer_bytes(writer, member->profile + index * CHUNK_BYTES, bytes_for(member->size, index));
}

size_t patch_size(const struct member *member)
{
    const size_t changed = (size_t)member->size - member->patch.head - member->patch.tail;
    return changed + LEAST_SAVING <= member->size && changed <= CHUNK_BYTES - PATCH_HEAD_SIZE
               ? PATCH_HEAD_SIZE + changed
               : 0;
}

void patch_write(struct writer *writer, const struct member *member)
{
    const struct patch *patch = &member->patch;
    writer_u32(writer, patch->base);
    writer_u16(writer, patch->head);
    writer_u16(writer, patch->tail);
    writer_bytes(writer, member->profile + patch->head, patch_size(member) - PATCH_HEAD_SIZE);
}

void patch_receive(struct members *members, uint64_t id, uint32_t version, struct reader data)
{
    const struct member *old = members_find(members, id);
    const uint32_t base = reader_u32(&data);
    const size_t head = reader_u16(&data);
    const size_t tail = reader_u16(&data);
    const size_t changed = reader_left(&data);
    if (data.failed || old == NULL || old->version != base || head + tail > old->size ||
        head + changed + tail > MESH_MOST_PROFILE_SIZE || !version_is_real(version) ||
        context_owns(members->context, id))
        return;
    struct buffer profile = {0};
    buffer_append(&profile, old->profile, head);
    buffer_append(&profile, reader_take(&data, changed), changed);
    buffer_append(&profile, old->profile + old->size - tail, tail);
    if (!profile.failed)
        members_store(members, id, version, profile.data, profile.size);
    buffer_free(&profile);
}

static struct assembly *assembly_for(struct assemblies *assemblies, uint64_t key, uint16_t size)
{
    struct queue *all = &assemblies->all;
    queue_purge(all, assemblies->context->now);
    struct assembly *assembly = hashmap_find(&all->table, key);
    if (assembly != NULL)
        return assembly->size == size ? assembly : NULL;
    if (all->table.count >= MOST_ASSEMBLIES) {
        context_over_limit(assemblies->context, "profiles in assembly");
        return NULL;
    }
    assembly = queue_add(all, sizeof *assembly + size, key,
                         assemblies->context->now + context_grace(assemblies->context));
    if (assembly != NULL) {
        assembly->size = size;
        assembly->missing = (uint32_t)((UINT64_C(1) << count_for(size)) - 1);
    }
    return assembly;
}

struct member *chunk_receive(struct assemblies *assemblies, struct reader *chunk, uint32_t *version)
{
    const uint64_t id = reader_u64(chunk);
    *version = reader_u32(chunk);
    const uint16_t size = reader_u16(chunk);
    const uint8_t index = reader_u8(chunk);
    if (id == 0 || !version_is_real(*version) || size > MESH_MOST_PROFILE_SIZE ||
        index >= count_for(size))
        chunk->failed = true;
    const uint8_t *bytes = chunk->failed ? NULL : reader_take(chunk, bytes_for(size, index));
    if (!context_read_ok(assemblies->context, chunk) || bytes == NULL)
        return NULL;

    struct member *member = members_find(assemblies->members, id);
    if (member != NULL && (member->version >= *version || context_owns(assemblies->context, id)))
        return member;
    if (context_owns(assemblies->context, id))
        return NULL;
    if (count_for(size) == 1)
        return members_store(assemblies->members, id, *version, bytes, size);

    struct assembly *assembly = assembly_for(
        assemblies, context_id_key(assemblies->context, hash_mix(id) + *version), size);
    if (assembly == NULL)
        return NULL;
    memcpy(assembly->bytes + (size_t)index * CHUNK_BYTES, bytes, bytes_for(size, index));
    assembly->missing &= ~(UINT32_C(1) << index);
    if (assembly->missing != 0)
        return NULL;
    member = members_store(assemblies->members, id, *version, assembly->bytes, size);
    queue_remove(&assemblies->all, &assembly->entry);
    return member;
}
