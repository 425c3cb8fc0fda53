/*
 * Feeds a live node, in the middle of a chain, what its neighbours might send. The input is a list
 * of steps: a control byte, a kind, a 16-bit size, and so many bytes. Kind 0 is a whole datagram;
 * any other is the body of that kind of message from a confirmed neighbour.
 */
#include <stdlib.h>

#include "common/dns/builder.h"
#include "responder/mesh/parts.h"
#include "tests/fuzz/target.h"
#include "tests/sim/mesh/world.h"

enum control {
    FROM_LAST = 1, /* else from the first node */
    TO_GROUP = 2,
    THEN_LOOK_UP = 4,
    THEN_COLLECT = 8,
    PAUSE_SHIFT = 4,
};

#define MOST_STEPS 24
#define START_MS 1500

static void inject(struct node *node, const struct node *sender, uint8_t control, uint8_t kind,
                   struct reader bytes)
{
    const struct endpoint from = node_endpoint(sender, 0, true);
    uint8_t option[DNS_DATAGRAM_SIZE];
    uint8_t datagram[DNS_DATAGRAM_SIZE];
    if (kind != 0) {
        struct writer writer = writer_of(option, sizeof option);
        struct builder builder;
        option_write(&writer,
                     &(struct mesh_option){kind, sender->mesh->context.id, UINT32_MAX, bytes});
        builder_start(&builder, datagram, sizeof datagram, 0, DNS_FLAG_QR);
        builder_edns(&builder, option, writer.at);
        bytes = reader_of(datagram, writer.failed ? 0 : builder_finish(&builder));
    }
    /* Of the exact size, so that ASan sees a read past the end. */
    uint8_t *copy = must(malloc(bytes.size > 0 ? bytes.size : 1));
    memcpy(copy, bytes.data, bytes.size);
    node_inject(node, &from, (control & TO_GROUP) != 0, copy, bytes.size);
    free(copy);
}

static void check_node(void *token, const struct mesh_node *node)
{
    const struct node *viewer = token;
    for (size_t i = 0; i < node->record_count; i++) {
        const struct record *record = &node->records[i];
        const uint8_t *name = record->type == DNS_TYPE_PTR ? record->rdata : record->name;
        struct mesh_answer answer;
        if (!settings_in_mesh(&viewer->settings, name) || !name_is_host(name))
            abort();
        mesh_lookup_local(viewer->mesh, record->name, record->type, viewer->world->now, &answer);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader input = reader_of(data, size);
    struct lookup_result result = {.done = true};
    struct world *world = world_new(3, 1, false);
    struct node *node = &world->nodes[1];
    node->settings.directory = reader_u8(&input) % 4 != 0;
    world_chain(world);
    world_start_all(world);
    world_run(world, START_MS);

    for (int i = 0; i < MOST_STEPS; i++) {
        const uint8_t control = reader_u8(&input);
        const uint8_t kind = reader_u8(&input);
        const struct reader bytes = reader_slice(&input, reader_u16(&input));
        if (input.failed)
            break;
        inject(node, &world->nodes[(control & FROM_LAST) != 0 ? 2 : 0], control, kind, bytes);
        if ((control & THEN_LOOK_UP) != 0 && result.done)
            node_lookup(node, (const uint8_t *)"\2n0\5manet", DNS_TYPE_AAAA, true, &result);
        if ((control & THEN_COLLECT) != 0)
            mesh_collect(node->mesh, world->now);
        node_reschedule(node);
        const int64_t pause = control >> PAUSE_SHIFT;
        world_run(world, pause * pause * pause);
    }
    world_run(world, SECOND);
    mesh_each_node(node->mesh, check_node, node);
    if (world->largest_datagram > DNS_DATAGRAM_SIZE)
        abort();
    world_free(world);
    return 0;
}
