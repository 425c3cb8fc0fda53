/* Replays, floods and limits, on the simulator. */
#include "tests/unit/suite.h"

#include <stdio.h>

#include "responder/mesh/parts.h"
#include "tests/sim/mesh/world.h"

#define SETTLE (5 * (int64_t)SECOND)
#define N3 ((const uint8_t *)"\2n3\5manet")

/* Each frame as its source endpoint, its size and its bytes. */
static void record_frame(void *token, const struct node *from, const struct endpoint *to,
                         const uint8_t *data, size_t size)
{
    const struct endpoint source = node_endpoint(from, 0, to->address.size == 16);
    buffer_append(token, &source, sizeof source);
    struct writer item = item_add(token, address_is_multicast(&to->address), size);
    writer_bytes(&item, data, size);
}

static void replay_everywhere(struct world *world, const struct buffer *tape, int64_t pause)
{
    struct reader reader = buffer_reader(tape);
    while (reader_left(&reader) > 0) {
        struct endpoint source;
        struct item frame;
        const uint8_t *bytes = reader_take(&reader, sizeof source);
        if (bytes == NULL || !item_next(&reader, &frame))
            ck_abort_msg("the tape is cut short");
        else
            memcpy(&source, bytes, sizeof source);
        for (uint32_t i = 0; bytes != NULL && !reader.failed && i < world->count; i++)
            node_inject(&world->nodes[i], &source, frame.type != 0, frame.data.data,
                        frame.data.size);
        world_run(world, pause);
        ck_assert_ptr_null(check_directories(world));
        ck_assert_ptr_null(check_holders(world));
    }
}

/* Bit 0: the directory is on. Bit 1: every node restarts before the replay. */
START_TEST(a_recording_changes_nothing)
{
    struct world *world = world_new(4, 1, true);
    struct node *owner = &world->nodes[3];
    struct buffer tape = {0};
    for (uint32_t i = 0; i < world->count; i++)
        world->nodes[i].settings.directory = (_i & 1) != 0;
    owner->wall_clock = 10;
    world_chain(world);
    world->tap = record_frame;
    world->tap_token = &tape;
    world_start_all(world);
    world_run(world, SETTLE);
    ck_assert_int_eq(node_resolve(world->nodes, N3, DNS_TYPE_AAAA, true).verdict, MESH_FOUND);
    mesh_collect(world->nodes[0].mesh, world->now);
    node_reschedule(world->nodes);
    world_run(world, SETTLE);
    node_stop(owner);
    world->tap = NULL;

    owner->address.bytes[4] = 9;
    node_start(owner);
    for (uint32_t i = 0; (_i & 2) != 0 && i < 3; i++) {
        node_stop(&world->nodes[i]);
        node_start(&world->nodes[i]);
    }
    world_run(world, 40 * (int64_t)SECOND);
    struct lookup_result result;
    node_lookup(world->nodes, N3, DNS_TYPE_AAAA, true, &result);
    replay_everywhere(world, &tape, 0);
    replay_everywhere(world, &tape, 60);
    ck_assert(result.done && address_equal(&result.address, &owner->address));
    ck_assert_uint_gt(mesh_counters(world->nodes[0].mesh)[MESH_REPLAYED], 0);
    buffer_free(&tape);
    world_free(world);
}
END_TEST

static void send_query(struct node *to, uint32_t source, const char *text)
{
    const struct endpoint from = {
        {16,
         {0xfe, 0x80, [8] = 1, (uint8_t)(source >> 16), (uint8_t)(source >> 8), (uint8_t)source}},
        40000,
        1};
    uint8_t name[NAME_SIZE];
    uint8_t data[DNS_CLASSIC_SIZE];
    struct builder builder;
    name_from_text(name, text);
    builder_start(&builder, data, sizeof data, 1, 0);
    builder_question(&builder, name, DNS_TYPE_AAAA);
    node_inject(to, &from, true, data, builder_finish(&builder));
}

/* From one address (0), or from a new one each time (1). */
START_TEST(a_flood_is_not_multiplied_and_lookups_go_on)
{
    enum {
        FLOOD = 50000
    };
    struct world *world = world_new(5, 1, false);
    for (uint32_t i = 0; i < world->count; i++)
        world->nodes[i].settings.directory = false;
    world_chain(world);
    world_start_all(world);
    world_run(world, 2 * SETTLE);
    const uint64_t before = world->frames_of_kind[OPTION_QUERY];
    static struct lookup_result results[FLOOD / 500];
    for (uint32_t i = 0; i < FLOOD; i++) {
        char text[NAME_TEXT_SIZE];
        (void)snprintf(text, sizeof text, "x%u.manet", i);
        send_query(&world->nodes[1], _i != 0 ? i : 0, text);
        if (i % 500 == 0)
            node_lookup(world->nodes, N3, DNS_TYPE_AAAA, true, &results[i / 500]);
        world_run(world, i % 5 == 0);
    }
    world_run(world, SETTLE);
    for (size_t i = 0; i < COUNT_OF(results); i++)
        ck_assert(results[i].done && results[i].verdict == MESH_FOUND);
    ck_assert_uint_lt(world->frames_of_kind[OPTION_QUERY] - before, FLOOD / 4);
    world_free(world);
}
END_TEST

START_TEST(one_address_cannot_fill_the_table_of_neighbours)
{
    struct world *world = world_new(2, 1, false);
    const struct endpoint from = {{16, {0xfe, 0x80, [8] = 1}}, 5354, 1};
    const uint8_t beacon[BEACON_SIZE] = {0};
    world_chain(world);
    node_start(world->nodes);
    for (uint64_t id = 1; id <= MESH_MOST_NEIGHBOURS; id++) {
        uint8_t option[OPTION_HEAD_SIZE + BEACON_SIZE];
        uint8_t data[DNS_CLASSIC_SIZE];
        struct writer writer = writer_of(option, sizeof option);
        struct builder builder;
        option_write(&writer, &(struct mesh_option){OPTION_BEACON, id, COUNTER_GROUP,
                                                    reader_of(beacon, sizeof beacon)});
        builder_start(&builder, data, sizeof data, 0, DNS_FLAG_QR);
        builder_edns(&builder, option, writer.at);
        node_inject(world->nodes, &from, true, data, builder_finish(&builder));
    }
    ck_assert_uint_eq(neighbours_count(&world->nodes[0].mesh->neighbours), 32);
    node_start(&world->nodes[1]);
    world_run(world, SETTLE);
    ck_assert_ptr_null(check_directories(world));
    world_free(world);
}
END_TEST

START_TEST(a_query_for_another_domain_goes_no_further)
{
    struct world *world = world_new(2, 1, false);
    world_chain(world);
    world_start_all(world);
    world_run(world, SETTLE);
    const uint64_t frames = world->nodes[0].frames;
    send_query(world->nodes, 0, "www.example.com");
    ck_assert_uint_eq(world->nodes[0].frames, frames);
    ck_assert_uint_eq(mesh_counters(world->nodes[0].mesh)[MESH_OFF_MESH], 1);
    world_free(world);
}
END_TEST

/* Has `mesh` take a made-up node as if it were below it. `record` may be NULL. */
static void invent_member(struct mesh *mesh, uint32_t number, const char *domain_text,
                          const struct record *record)
{
    char text[16];
    uint8_t user_id[NAME_SIZE];
    uint8_t domain[NAME_SIZE];
    struct buffer bytes = {0};
    (void)snprintf(text, sizeof text, "m%u", number);
    name_from_text(user_id, text);
    name_from_text(domain, domain_text);
    profile_write_head(
        &bytes, &(struct profile){10, PROFILE_HOLDS_SHORT_NAME, user_id, domain, .eui64 = number});
    if (record != NULL)
        profile_write_record(&bytes, record);
    struct member *member = members_store(&mesh->members, hash_mix(number + 1) | NODE_ID_BIT, 1,
                                          bytes.data, bytes.size);
    if (member != NULL) {
        member->reporters++;
        members_review(&mesh->members, member);
    }
    buffer_free(&bytes);
}

static enum mesh_verdict look_up_text(struct node *node, const char *text)
{
    uint8_t name[NAME_SIZE];
    struct mesh_answer answer;
    name_from_text(name, text);
    mesh_lookup_local(node->mesh, name, DNS_TYPE_AAAA, node->world->now, &answer);
    return answer.verdict;
}

START_TEST(ten_thousand_nodes_fit_and_past_the_limit_the_established_stay)
{
    struct world *world = world_new(3, 1, false);
    struct node *late = &world->nodes[2];
    struct mesh_state state;
    world_chain(world);
    node_start(&world->nodes[0]);
    node_start(&world->nodes[1]);
    world_run(world, SETTLE);
    for (uint32_t i = 0; i < 10000; i++)
        invent_member(world->nodes[0].mesh, i, "manet", NULL);
    node_reschedule(world->nodes);
    world_run(world, SETTLE);
    node_start(late);
    world_run(world, 3 * SETTLE);
    mesh_state(late->mesh, &state);
    ck_assert_uint_eq(state.node_count, 10003);
    ck_assert(state.in_sync);

    for (uint32_t i = 10000; i < MESH_MOST_NODES + 100; i++)
        invent_member(late->mesh, i, "manet", NULL);
    mesh_state(late->mesh, &state);
    ck_assert_uint_eq(state.node_count, MESH_MOST_NODES);
    ck_assert_uint_eq(mesh_counters(late->mesh)[MESH_OVER_LIMIT], 103);
    ck_assert_int_eq(look_up_text(late, "n0.manet"), MESH_FOUND);
    ck_assert_int_eq(look_up_text(late, "m9999.manet"), MESH_FOUND);
    world_free(world);
}
END_TEST

START_TEST(a_node_of_another_domain_supplies_no_names)
{
    struct world *world = world_new(2, 1, false);
    struct mesh_node node;
    world_chain(world);
    world_start_all(world);
    world_run(world, SETTLE);
    invent_member(world->nodes[0].mesh, 1, "example.com", NULL);
    node_reschedule(world->nodes);
    world_run(world, SETTLE);
    ck_assert_ptr_nonnull(members_find(&world->nodes[1].mesh->members, hash_mix(2)));
    ck_assert(!mesh_find_node(world->nodes[1].mesh, hash_mix(2), &node));
    ck_assert_int_eq(look_up_text(&world->nodes[1], "m1.example.com"), MESH_REFUSED);
    world_free(world);
}
END_TEST

#define NAME(text) ((const uint8_t *)(text))

static const struct {
    struct record record;
    size_t served;
} generic_records[] = {
    {{NAME("\2m1\5manet"), DNS_TYPE_TXT, .size = 3, .rdata = NAME("\2hi")}, 1},
    {{NAME("\4note\2m1\5manet"), DNS_TYPE_TXT, .size = 3, .rdata = NAME("\2hi")}, 1},
    {{NAME("\1p\5manet"), DNS_TYPE_PTR, .size = 10, .rdata = NAME("\2m1\5manet")}, 1},
    {{NAME("\1p\5manet"), DNS_TYPE_PTR, .size = 5, .rdata = NAME("\3com")}, 0},
    {{NAME("\1p\5manet"), DNS_TYPE_CNAME, .size = 5, .rdata = NAME("\3com")}, 0},
    {{NAME("\1p\5manet"), DNS_TYPE_A, .size = 4, .rdata = NAME("\177\0\0\1")}, 0},
    {{NAME("\1p\5manet"), DNS_TYPE_AAAA, .size = 4, .rdata = NAME("\12\0\0\1")}, 0},
    {{NAME("\2n0\3com"), DNS_TYPE_TXT, .size = 3, .rdata = NAME("\2hi")}, 0},
};

START_TEST(the_directory_carries_any_record_that_is_safe)
{
    const struct record *record = &generic_records[_i].record;
    struct world *world = world_new(2, 1, false);
    struct mesh_answer answer;
    world_chain(world);
    world_start_all(world);
    world_run(world, SETTLE);
    invent_member(world->nodes[0].mesh, 1, "manet", record);
    node_reschedule(world->nodes);
    world_run(world, SETTLE);
    mesh_lookup_local(world->nodes[1].mesh, record->name, record->type, world->now, &answer);
    ck_assert_uint_eq(answer.count, generic_records[_i].served);
    if (answer.count > 0)
        ck_assert_mem_eq(answer.records->rdata, record->rdata, record->size);
    world_free(world);
}
END_TEST

/* Bit 0: the stranger has a key, and the mesh has none. */
START_TEST(keyed_and_open_nodes_keep_apart)
{
    struct world *world = world_new(3, 1, _i == 0);
    struct mesh_state state;
    world->nodes[2].keyring = _i == 0 ? NULL : world_keyring();
    world_clique(world);
    world_start_all(world);
    world_run(world, SETTLE);
    mesh_state(world->nodes[0].mesh, &state);
    ck_assert_uint_eq(state.node_count, 2);
    ck_assert_int_eq(look_up_text(&world->nodes[2], "n0.manet"), MESH_UNKNOWN);
    ck_assert_uint_gt(mesh_counters(world->nodes[0].mesh)[_i == 0 ? MESH_UNSIGNED : MESH_BAD_KEY],
                      0);
    world_free(world);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_loop_test(tests, a_recording_changes_nothing, 0, 4);
    tcase_add_loop_test(tests, a_flood_is_not_multiplied_and_lookups_go_on, 0, 2);
    tcase_add_test(tests, one_address_cannot_fill_the_table_of_neighbours);
    tcase_add_test(tests, a_query_for_another_domain_goes_no_further);
    tcase_add_test(tests, ten_thousand_nodes_fit_and_past_the_limit_the_established_stay);
    tcase_add_test(tests, a_node_of_another_domain_supplies_no_names);
    tcase_add_loop_test(tests, the_directory_carries_any_record_that_is_safe, 0,
                        COUNT_OF(generic_records));
    tcase_add_loop_test(tests, keyed_and_open_nodes_keep_apart, 0, 2);
}
