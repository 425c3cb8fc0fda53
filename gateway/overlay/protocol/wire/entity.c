#include "gateway/overlay/protocol/wire/entity.h"

#include "common/macros.h"

#define WIRE_ADDRESS_SIZE 16
#define ENTITY_FRAME_SIZE 38 /* with one address, and the root as its domain */

static const uint8_t mapped_prefix[12] = {[10] = 0xff, [11] = 0xff};

struct entity {
    struct position position;
    uint16_t type;
    uint32_t ttl;
    uint32_t unreachable_s;
    size_t endpoint_count;
    struct endpoint endpoints[1 + OVERLAY_MOST_REPLICAS];
};

void entity_write_address(struct writer *writer, const struct address *address)
{
    if (address->size != WIRE_ADDRESS_SIZE)
        writer_bytes(writer, mapped_prefix, sizeof mapped_prefix);
    writer_bytes(writer, address->bytes, address->size == WIRE_ADDRESS_SIZE ? address->size : 4);
}

struct address entity_read_address(struct reader *reader)
{
    const uint8_t *bytes = reader_take(reader, WIRE_ADDRESS_SIZE);
    if (bytes == NULL)
        return (struct address){0};
    if (memcmp(bytes, mapped_prefix, sizeof mapped_prefix) == 0)
        return address_from_bytes(bytes + sizeof mapped_prefix, 4);
    return address_from_bytes(bytes, WIRE_ADDRESS_SIZE);
}

bool entity_endpoint_valid(const struct endpoint *endpoint)
{
    return endpoint->port != 0 &&
           (address_is_routable(&endpoint->address) || address_is_loopback(&endpoint->address));
}

size_t entity_size(const struct overlay_domain *domain)
{
    return ENTITY_FRAME_SIZE + (size_t)domain->size;
}

size_t entity_server_size(const struct overlay_server *server)
{
    size_t size = 0;
    for (size_t i = 0; i < server->position_count; i++)
        size += entity_size(&server->positions[i].domain);
    return size;
}

static void write_entity(struct writer *writer, const struct overlay_server *server, size_t index,
                         const struct entity_details *details)
{
    const struct position *position = &server->positions[index];
    const size_t replicas = index == details->replica_position ? details->replica_count : 0;
    uint8_t name[NAME_SIZE];
    domain_to_name(&position->domain, name);

    const size_t start = writer->at;
    writer_u16(writer, 0);
    writer_u16(writer, (uint16_t)(position->domain.size + 1));
    writer_bytes(writer, name, position->domain.size + 1U);
    writer_u16(writer, (uint16_t)details->type);
    writer_u32(writer, server->ttl);
    writer_u32(writer, details->unreachable_s);
    writer_u32(writer, (uint32_t)(1 + replicas));
    entity_write_address(writer, &server->endpoint.address);
    for (size_t i = 0; i < replicas; i++)
        entity_write_address(writer, &details->replicas[i].address);
    writer_u16(writer, server->endpoint.port);
    for (size_t i = 0; i < replicas; i++)
        writer_u16(writer, details->replicas[i].port);
    writer_u8(writer, position->layer);
    writer_patch_u16(writer, start, (uint16_t)(writer->at - start - 2));
}

void entity_write_server(struct writer *writer, const struct overlay_server *server,
                         const struct entity_details *details)
{
    for (size_t i = 0; i < server->position_count; i++)
        write_entity(writer, server, i, details);
}

/* Addresses past those that we keep, and bytes past the layer, are skipped, so that the format can
 * grow. */
static bool read_entity(struct reader *list, struct entity *entity)
{
    struct reader reader = reader_slice(list, reader_u16(list));
    struct reader name = reader_slice(&reader, reader_u16(&reader));
    domain_from_name(&entity->position.domain, name_take(&name));
    entity->type = reader_u16(&reader);
    entity->ttl = reader_u32(&reader);
    entity->unreachable_s = reader_u32(&reader);
    const size_t count = reader_u32(&reader);
    if (name.failed || reader_left(&name) != 0 || count == 0 || count > reader_left(&reader))
        return false;
    struct reader addresses = reader_slice(&reader, count * WIRE_ADDRESS_SIZE);
    struct reader ports = reader_slice(&reader, count * 2);
    entity->position.layer = reader_u8(&reader);
    entity->endpoint_count = MIN_OF(count, COUNT_OF(entity->endpoints));
    for (size_t i = 0; i < entity->endpoint_count; i++) {
        entity->endpoints[i] = (struct endpoint){.address = entity_read_address(&addresses),
                                                 .port = reader_u16(&ports)};
        if (!entity_endpoint_valid(&entity->endpoints[i]))
            return false;
    }
    return !reader.failed && entity->position.layer >= LAYER_TOP &&
           entity->position.layer <= entity->position.domain.labels;
}

static void description_start(struct description *description, const struct entity *entity)
{
    description->server = (struct overlay_server){.id = server_id(&entity->endpoints[0]),
                                                  .positions = description->positions,
                                                  .ttl = entity->ttl,
                                                  .endpoint = entity->endpoints[0]};
    description->details.type = entity->type == ROUTE_TREE ? ROUTE_TREE : ROUTE_CACHE;
    description->details.unreachable_s = entity->unreachable_s;
    description->details.replica_position = 0;
    description->details.replica_count = 0;
}

static bool description_add(struct description *description, const struct entity *entity)
{
    struct overlay_server *server = &description->server;
    struct entity_details *details = &description->details;
    if (server->position_count == OVERLAY_MOST_DOMAINS ||
        server_find_position(server, &entity->position.domain) != NULL)
        return false;
    if (entity->endpoint_count > 1) {
        details->replica_position = server->position_count;
        details->replica_count = entity->endpoint_count - 1;
        memcpy(details->replicas, entity->endpoints + 1,
               details->replica_count * sizeof *details->replicas);
    }
    server->positions[server->position_count++] = entity->position;
    return entity_server_size(server) <= OVERLAY_MOST_SERVER_SIZE;
}

bool entity_read_server(struct reader *list, struct description *description)
{
    bool started = false;
    while (reader_left(list) > 0) {
        const struct reader before = *list;
        struct entity entity;
        if (!read_entity(list, &entity)) {
            list->failed = true;
            break;
        }
        if (!started) {
            description_start(description, &entity);
            started = true;
        } else if (!endpoint_equal(&entity.endpoints[0], &description->server.endpoint)) {
            *list = before;
            break;
        }
        list->failed = !description_add(description, &entity);
    }
    return started && !list->failed;
}

void entity_end_list(struct writer *writer)
{
    writer_u16(writer, 0);
}

struct reader entity_take_list(struct reader *reader)
{
    struct reader ahead = *reader;
    size_t size = 0;
    for (size_t length = reader_u16(&ahead); length > 0; length = reader_u16(&ahead)) {
        reader_take(&ahead, length);
        size += 2 + length;
    }
    const struct reader list = reader_slice(reader, size);
    reader_u16(reader);

    struct reader check = list;
    struct description description;
    while (entity_read_server(&check, &description))
        continue;
    reader->failed |= check.failed;
    return list;
}
