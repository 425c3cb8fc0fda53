/*
 * Gives a node another node's page of devices and instances, and then a patch to it. The input is a
 * 16-bit size, so many bytes of page, and the patch.
 */
#include <stdlib.h>

#include "responder/mesh/parts.h"
#include "tests/fuzz/target.h"
#include "tests/sim/mesh/world.h"

#define OTHER_NODE (UINT64_C(7) << 32 | NODE_ID_BIT)

static void require(bool condition)
{
    if (!condition)
        abort();
}

/* Every record must be one that a node may pass on, and a lookup must find it. */
static void check_record(void *token, const struct record *record)
{
    const struct node *viewer = token;
    struct address address;
    struct mesh_answer answer;
    require(settings_in_mesh(&viewer->settings, record->name) ||
            address_from_reverse(&address, record->name));
    require(!dns_type_is_address(record->type) || name_is_host(record->name));
    require(record_is_safe(record, viewer->settings.domain, false));
    mesh_lookup_local(viewer->mesh, record->name, record->type, viewer->world->now, &answer);
    require(answer.verdict == MESH_FOUND);
}

static void check_device(void *token, const struct mesh_device *device)
{
    (void)token;
    require(name_is_host(device->name) && device->address_count > 0);
}

static void check_instance(void *token, const struct mesh_instance *instance)
{
    (void)token;
    require(label_is_text(instance->name) && name_is_host(instance->srv.target));
}

static void review_and_check(struct node *node, uint64_t id)
{
    struct member *member = members_find(&node->mesh->members, id);
    if (member != NULL) {
        member->announced = true;
        members_review(&node->mesh->members, member);
    }
    mesh_tick(node->mesh, node->world->now);
    mesh_each_record(node->mesh, OTHER_NODE, check_record, node);
    mesh_each_device(node->mesh, OTHER_NODE, check_device, NULL);
    mesh_each_instance(node->mesh, OTHER_NODE, check_instance, NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct device own = {
        .label = "\3cam", .addresses = {{4, {10, 0, 0, 1}}}, .address_count = 1, .identity = 1};
    struct reader input = reader_of(data, size);
    const struct reader page = reader_slice(&input, reader_u16(&input));
    if (input.failed || page.size > MESH_MOST_PROFILE_SIZE)
        return 0;
    struct world *world = world_new(1, 1, false);
    struct node *node = world->nodes;
    node->channels = 0;
    node_start(node);
    mesh_set_devices(node->mesh, &own, 1, world->now);

    struct members *members = &node->mesh->members;
    members_store(members, OTHER_NODE, 1, members->own->profile, members->own->size);
    review_and_check(node, OTHER_NODE);
    members_store(members, page_id(OTHER_NODE, 1), 1, page.data, page.size);
    review_and_check(node, page_id(OTHER_NODE, 1));
    patch_receive(members, page_id(OTHER_NODE, 1), 2, input);
    review_and_check(node, page_id(OTHER_NODE, 1));
    world_free(world);
    return 0;
}
