/*
 * Feeds a live node, in the middle of a chain of three, what its neighbours might send. The input's
 * first byte picks the mesh. Each step that follows is a control byte, a kind, a 16-bit size, and
 * so many bytes. In a mesh with a key we sign the bytes, so that they get past the signature check.
 */
#include <stdlib.h>

#include "common/dns/builder.h"
#include "common/tsig/tsig.h"
#include "responder/mesh/parts.h"
#include "tests/fuzz/checkpoint.h"
#include "tests/fuzz/target.h"
#include "tests/sim/mesh/world.h"

enum variant {
    DIRECTORY = 1,
    KEYED = 2,
    STARTING = 4, /* The nodes still probe for their names. */
    VARIANTS = 8,
};

/* With any other kind, the bytes are the body of an option of that kind. */
enum step_kind {
    RAW_DATAGRAM = 0,
    SIGNED_DATAGRAM = 0x80,
    ANSWER_TO_LAST_QUERY = 0x81,
};

enum control {
    FROM_LAST = 1, /* else from the first node */
    TO_GROUP = 2,
    THEN_LOOK_UP = 4,
    THEN_COLLECT = 8,
    PAUSE_SHIFT = 4,
};

#define MOST_STEPS 24
#define STARTING_MS 100
#define SETTLED_MS 10000

struct rig {
    struct world *world;
    /* The ID in the option, and the signature, of the last query that the middle node sent. */
    uint64_t query_id;
    struct tsig_mac query_mac;
};

static void note_query(void *token, const struct node *from, const struct endpoint *to,
                       const uint8_t *data, size_t size)
{
    (void)to;
    struct rig *rig = token;
    struct message query;
    struct mesh_option option;
    struct tsig_check check;
    if (from->index != 1 || (data[2] & DNS_FLAG_QR >> 8) != 0 ||
        !message_parse(&query, data, size) || !option_find(&query, &option))
        return;
    rig->query_id = reader_u64(&option.body);
    if (from->keyring != NULL &&
        tsig_verify(&query, from->keyring, NULL, TSIG_ANY_TIME, &check) == TSIG_OK)
        rig->query_mac = check.mac;
}

static void *rig_new(unsigned variant)
{
    struct rig *rig = must(calloc(1, sizeof *rig));
    rig->world = world_new(3, 1, (variant & KEYED) != 0);
    rig->world->nodes[1].settings.directory = (variant & DIRECTORY) != 0;
    rig->world->tap = note_query;
    rig->world->tap_token = rig;
    world_chain(rig->world);
    world_start_all(rig->world);
    world_run(rig->world, (variant & STARTING) != 0 ? STARTING_MS : SETTLED_MS);
    return rig;
}

/* The option gets the neighbour's ID and its next counter, so that it counts as no replay. */
static void write_option(struct writer *writer, const struct node *sender, bool to_group,
                         uint8_t kind, struct reader body)
{
    struct context *context = &sender->mesh->context;
    const uint32_t counter = to_group ? ++context->broadcasts | COUNTER_GROUP : ++context->unicasts;
    option_write(writer, &(struct mesh_option){kind, context->id, counter, body});
}

static size_t wrap_body(uint8_t *datagram, const struct node *sender, bool to_group, uint8_t kind,
                        struct reader body)
{
    uint8_t option[DNS_DATAGRAM_SIZE];
    struct writer writer = writer_of(option, sizeof option);
    struct builder builder;
    write_option(&writer, sender, to_group, kind, body);
    builder_start(&builder, datagram, DNS_DATAGRAM_SIZE, 0, DNS_FLAG_QR);
    builder_edns(&builder, option, writer.at);
    return writer.failed ? 0 : builder_finish(&builder);
}

/* A datagram that claims to come from any node is made to come from the sender, and to answer the
 * query with this ID unless that is NULL. */
static size_t adopt_datagram(uint8_t *datagram, const struct node *sender, bool to_group,
                             struct reader bytes, const uint64_t *query_id)
{
    struct message message;
    struct mesh_option option;
    if (bytes.size > DNS_DATAGRAM_SIZE)
        return 0;
    memcpy(datagram, bytes.data, bytes.size);
    if (message_parse(&message, bytes.data, bytes.size) && option_find(&message, &option) &&
        option.sender != 0) {
        struct writer writer =
            writer_of(datagram + (option.body.data - bytes.data) - OPTION_HEAD_SIZE,
                      OPTION_HEAD_SIZE + option.body.size);
        write_option(&writer, sender, to_group, option.kind, option.body);
        writer.at = OPTION_HEAD_SIZE;
        if (query_id != NULL)
            writer_u64(&writer, *query_id);
    }
    return bytes.size;
}

static uint64_t count_refusals(const struct node *node)
{
    const uint64_t *counters = mesh_counters(node->mesh);
    return counters[MESH_UNSIGNED] + counters[MESH_BAD_KEY] + counters[MESH_BAD_SIGNATURE] +
           counters[MESH_REPLAYED];
}

static void inject(const struct rig *rig, uint8_t control, uint8_t kind, struct reader bytes)
{
    const struct node *sender = &rig->world->nodes[(control & FROM_LAST) != 0 ? 2 : 0];
    const struct endpoint from = node_endpoint(sender, 0, true);
    const bool to_group = (control & TO_GROUP) != 0;
    const bool answer = kind == ANSWER_TO_LAST_QUERY;
    const bool wrapped = kind != RAW_DATAGRAM && kind != SIGNED_DATAGRAM && !answer;
    struct node *node = &rig->world->nodes[1];
    const uint64_t refusals = count_refusals(node);
    uint8_t datagram[2 * DNS_DATAGRAM_SIZE];
    if (kind != RAW_DATAGRAM) {
        size_t size = wrapped ? wrap_body(datagram, sender, to_group, kind, bytes)
                              : adopt_datagram(datagram, sender, to_group, bytes,
                                               answer ? &rig->query_id : NULL);
        if (sender->keyring != NULL && size >= DNS_HEADER_SIZE)
            size = tsig_sign(datagram, size, sizeof datagram, keyring_key(sender->keyring, 0),
                             answer ? &rig->query_mac : NULL, sender->wall_clock, NULL);
        bytes = reader_of(datagram, size);
    }
    /* The copy has the exact size, so that ASan sees a read past its end. */
    uint8_t *copy = must(malloc(bytes.size > 0 ? bytes.size : 1));
    memcpy(copy, bytes.data, bytes.size);
    node_inject(node, &from, to_group, copy, bytes.size);
    free(copy);
    /* What we have built and signed must pass, unless it answers a query that was never sent. */
    if (wrapped && kind != OPTION_ANSWER && count_refusals(node) != refusals)
        abort();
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
    static struct checkpoint checkpoints[VARIANTS];
    struct reader input = reader_of(data, size);
    struct lookup_result result = {.done = true};
    const unsigned variant = reader_u8(&input) % VARIANTS;
    world_keyring(); /* It is kept for ever, so it must not be part of a checkpoint. */
    struct rig *rig = checkpoint_enter(&checkpoints[variant], rig_new, variant);
    struct world *world = rig->world;
    struct node *node = &world->nodes[1];

    for (int i = 0; i < MOST_STEPS; i++) {
        const uint8_t control = reader_u8(&input);
        const uint8_t kind = reader_u8(&input);
        const struct reader bytes = reader_slice(&input, reader_u16(&input));
        if (input.failed)
            break;
        inject(rig, control, kind, bytes);
        if ((control & THEN_LOOK_UP) != 0 && result.done)
            node_lookup(node, (const uint8_t *)"\2n0\5manet", DNS_TYPE_AAAA, true, &result);
        if ((control & THEN_COLLECT) != 0)
            mesh_collect(node->mesh, world->now);
        node_reschedule(node);
        const int64_t pause = control >> PAUSE_SHIFT;
        world_run(world, pause * pause * pause);
    }
    mesh_each_node(node->mesh, check_node, node);
    if (world->largest_datagram > DNS_DATAGRAM_SIZE)
        abort();
    world_free(world);
    free(rig);
    checkpoint_leave(&checkpoints[variant]);
    return 0;
}
