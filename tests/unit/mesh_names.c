/* Names, addresses and services, on the simulator. */
#include "tests/unit/suite.h"

#include <stdio.h>

#include "responder/mesh/parts.h"
#include "tests/sim/mesh/world.h"

#define MERGE (10 * (int64_t)SECOND) /* the target, from when two still partitions meet */
#define SETTLE (5 * (int64_t)SECOND)
#define ROVER ((const uint8_t *)"\5rover\5manet")
#define HTTP ((const uint8_t *)"\5_http\4_tcp\5manet")

/* Loop tests run with the directory off (0) and on (1). */
static struct world *chain(uint32_t count, int directory, uint64_t seed)
{
    struct world *world = world_new(count, seed, false);
    world_chain(world);
    for (uint32_t i = 0; i < count; i++)
        world->nodes[i].settings.directory = directory != 0;
    return world;
}

static struct node *rover(struct world *world, uint32_t index)
{
    name_from_text(world->nodes[index].user_id, "rover");
    return &world->nodes[index];
}

static bool resolves(struct node *asker, const uint8_t *name, const struct node *owner)
{
    const struct lookup_result result = node_resolve(asker, name, DNS_TYPE_AAAA, false);
    return result.verdict == MESH_FOUND && address_equal(&result.address, &owner->address);
}

START_TEST(a_newcomer_never_takes_a_name)
{
    for (uint64_t seed = 1; seed <= 20; seed++) {
        struct world *world = chain(5, _i, seed);
        struct node *holder = rover(world, 0);
        struct node *newcomer = rover(world, 4);
        for (uint32_t i = 0; i < 4; i++)
            node_start(&world->nodes[i]);
        world_run(world, SETTLE);
        node_start(newcomer);
        for (int i = 0; i < 300; i++) {
            world_run(world, 10);
            ck_assert(!node_holds(newcomer, ROVER));
        }
        ck_assert_uint_eq(holder->events[MESH_NAME_LOST], 0);
        ck_assert_uint_eq(newcomer->events[MESH_NAME_LOST], 1);
        ck_assert(resolves(newcomer, ROVER, holder));
        world_free(world);
    }
}
END_TEST

START_TEST(the_older_holder_keeps_its_name_in_a_merge)
{
    for (uint64_t seed = 1; seed <= 20; seed++) {
        struct world *world = chain(5, _i, seed);
        struct node *elder = rover(world, 0);
        struct node *younger = rover(world, 4);
        world_join(world, 3, 4, false);
        for (uint32_t i = 0; i < 5; i++) {
            node_start(&world->nodes[i]);
            world_run(world, SECOND);
        }
        world_run(world, SETTLE);
        world_join(world, 3, 4, true);
        /* With the directory off it takes a lookup, and its DUR. */
        if (_i == 0)
            node_resolve(&world->nodes[2], ROVER, DNS_TYPE_AAAA, false);
        world_run(world, MERGE);
        ck_assert(node_holds(elder, ROVER) && !node_holds(younger, ROVER));
        ck_assert_ptr_null(check_holders(world));
        world_free(world);
    }
}
END_TEST

/* Outside the directory nothing measures the delay, so the round of probes ends too soon. */
START_TEST(an_answer_after_the_last_probe_still_counts)
{
    struct world *world = chain(3, false, 1);
    struct node *holder = rover(world, 0);
    struct node *newcomer = rover(world, 2);
    world->delay = 3 * SECOND / 4;
    node_start(holder);
    node_start(&world->nodes[1]);
    world_run(world, SETTLE);
    node_start(newcomer);
    world_run(world, SETTLE);
    ck_assert(node_holds(holder, ROVER));
    ck_assert(!node_holds(newcomer, ROVER));
    /* Nor does the loser take the name back whenever one of its later rounds ends too soon. */
    for (int i = 0; i < 1200; i++) {
        world_run(world, SECOND / 4);
        ck_assert(node_holds(holder, ROVER) && !node_holds(newcomer, ROVER));
    }
    world_free(world);
}
END_TEST

static bool every_name_is_held(struct world *world)
{
    return check_holders(world) == NULL;
}

/* The winner is outside the directory, so only the loser's probes can show that it has gone. */
START_TEST(a_pause_that_began_on_a_slow_mesh_ends_once_that_is_fast)
{
    struct world *world = chain(3, 1, 1);
    struct node *holder = rover(world, 0);
    struct node *loser = rover(world, 1);
    holder->settings.directory = false;
    node_start(holder);
    node_start(&world->nodes[2]);
    world_run(world, SETTLE);
    node_start(loser);
    world_run(world, 20 * SETTLE);
    ck_assert(!node_holds(loser, ROVER));

    world->delay = 4 * SECOND;
    world_run(world, 1200 * (int64_t)SECOND);
    ck_assert(!node_holds(loser, ROVER));
    node_crash(holder);
    world->delay = 0;
    /* The estimate of the round trip takes some minutes to fall. */
    ck_assert_int_ge(world_until(world, every_name_is_held, 600 * (int64_t)SECOND), 0);
    world_free(world);
}
END_TEST

START_TEST(the_loser_keeps_its_services_and_takes_the_name_back)
{
    struct world *world = chain(3, _i % 2, 1);
    struct node *holder = rover(world, 0);
    struct node *loser = rover(world, 2);
    uint8_t unique[NAME_SIZE];
    name_from_text(unique, "rover.02-00-00-ff-fe-00-00-02.eui-64.manet");
    name_from_text(loser->published.name, "_http._tcp");
    loser->published.port = 80;
    for (uint32_t i = 0; i < 3; i++) {
        node_start(&world->nodes[i]);
        world_run(world, SETTLE);
    }
    ck_assert(resolves(holder, unique, loser));
    ck_assert_uint_eq(node_resolve(holder, HTTP, DNS_TYPE_SRV, false).count, 1);
    struct mesh_answer answer;
    struct srv service;
    mesh_lookup_local(holder->mesh, HTTP, DNS_TYPE_SRV, world->now, &answer);
    ck_assert(srv_decode(&service, answer.records->rdata, answer.records->size));
    ck_assert(name_equal(service.target, unique));

    if (_i < 2)
        node_stop(holder);
    else
        node_crash(holder);
    world_run(world, _i < 2 ? 3 * SECOND : 35 * SECOND);
    ck_assert_uint_eq(loser->events[MESH_NAME_REGAINED], 1);
    ck_assert(resolves(&world->nodes[1], ROVER, loser));
    world_free(world);
}
END_TEST

START_TEST(a_reboot_with_a_new_address_is_no_conflict)
{
    struct world *world = chain(4, 1, 1);
    struct node *node = rover(world, 3);
    world_start_all(world);
    world_run(world, SETTLE);
    node_crash(node);
    node->address.bytes[4] = 9;
    node_start(node);
    world_run(world, 3 * (int64_t)SECOND);
    ck_assert_ptr_null(check_directories(world));
    ck_assert(resolves(&world->nodes[0], ROVER, node));
    ck_assert_uint_eq(mesh_counters(node->mesh)[MESH_CONFLICTS], 0);
    world_free(world);
}
END_TEST

START_TEST(a_dur_without_a_live_rival_removes_nothing)
{
    struct world *world = chain(2, _i, 1);
    struct node *node = rover(world, 0);
    world_start_all(world);
    world_run(world, SETTLE);
    const uint64_t verifications = mesh_counters(node->mesh)[MESH_VERIFICATIONS];
    uint8_t data[DNS_CLASSIC_SIZE];
    struct builder builder;
    builder_start(&builder, data, sizeof data, 7, DNS_FLAG_QR);
    builder_question(&builder, ROVER, DNS_TYPE_A);
    builder_record(
        &builder, DNS_ANSWER,
        &(struct record){ROVER, DNS_TYPE_A, DNS_CLASS_IN, 10, 4, (const uint8_t *)"\12\0\0\7"});
    struct endpoint from = node_endpoint(&world->nodes[1], 0, true);
    from.port = 40000;
    node_inject(node, &from, false, data, builder_finish(&builder));
    world_run(world, SETTLE);
    ck_assert_uint_eq(mesh_counters(node->mesh)[MESH_VERIFICATIONS], verifications + 1);
    ck_assert(node_holds(node, ROVER));
    world_free(world);
}
END_TEST

START_TEST(an_address_that_we_did_not_configure_is_only_warned_of)
{
    struct world *world = chain(3, 1, 1);
    struct prefix shared;
    prefix_from_text(&shared, "fd00::1");
    world->nodes[2].address = world->nodes[0].address;
    world->nodes[2].settings.shared_addresses = &shared;
    world->nodes[2].settings.shared_address_count = (size_t)_i;
    world_start_all(world);
    world_run(world, 120 * (int64_t)SECOND);
    for (uint32_t i = 0; i < 3; i += 2) {
        ck_assert_uint_eq(world->nodes[i].events[MESH_ADDRESS_CLASH], _i == 0 ? 1 : 0);
        ck_assert_uint_eq(world->nodes[i].events[MESH_ADDRESS_REMOVE], 0);
    }
    world_free(world);
}
END_TEST

START_TEST(two_machines_with_one_mac_both_warn_and_both_stay)
{
    struct world *world = chain(3, 1, 1);
    rover(world, 0)->mac = rover(world, 2)->mac;
    world_start_all(world);
    world_run(world, 60 * (int64_t)SECOND);
    ck_assert_uint_eq(world->nodes[0].events[MESH_MAC_CLASH], 1);
    ck_assert_uint_eq(world->nodes[2].events[MESH_MAC_CLASH], 1);
    ck_assert_ptr_null(check_directories(world));
    ck_assert_ptr_null(check_holders(world));
    world_free(world);
}
END_TEST

START_TEST(a_managed_address_gives_way_to_a_fixed_one)
{
    struct world *world = chain(3, _i, 1);
    struct node *node = &world->nodes[0];
    prefix_from_text(&node->settings.address_prefix, "fd00::/120");
    node->managed = world->nodes[2].address;
    world_join(world, 1, 2, false);
    world_start_all(world);
    world_run(world, SETTLE);
    ck_assert(address_equal(&node->managed, &world->nodes[2].address));
    world_join(world, 1, 2, true);
    if (_i == 0)
        mesh_report_conflict(world->nodes[1].mesh, &node->managed, world->now);
    world_run(world, SETTLE);
    ck_assert(!address_equal(&node->managed, &world->nodes[2].address));
    ck_assert(prefix_contains(&node->settings.address_prefix, &node->managed));
    world_free(world);
}
END_TEST

START_TEST(a_silent_node_is_found_behind_a_directory_that_is_in_sync)
{
    struct world *world = world_new(5, 1, _i != 0);
    struct node *silent = rover(world, 4);
    silent->settings.directory = false;
    world_clique(world);
    for (uint32_t i = 0; i < 4; i++)
        world_join(world, i, 4, false);
    world_start_all(world);
    world_run(world, 20 * (int64_t)SECOND);
    world_join(world, 3, 4, true);
    world_run(world, MERGE);
    const uint64_t frames = silent->frames;
    world_run(world, 60 * (int64_t)SECOND);
    ck_assert_uint_eq(silent->frames, frames);
    ck_assert(resolves(&world->nodes[0], ROVER, silent));
    ck_assert_uint_eq(mesh_counters(world->nodes[0].mesh)[MESH_QUERIES_SENT], 1);
    world_free(world);
}
END_TEST

START_TEST(a_missing_name_gets_one_try_only_in_sync)
{
    struct world *world = chain(3, _i, 1);
    world_start_all(world);
    world_run(world, SETTLE);
    const int64_t start = world->now;
    ck_assert_int_eq(node_resolve(world->nodes, ROVER, DNS_TYPE_A, false).verdict, MESH_MISSING);
    ck_assert_int_eq(world->now - start, _i != 0 ? 40 : 1000);
    world_free(world);
}
END_TEST

START_TEST(a_cached_answer_lasts_its_ttl_or_until_its_owner_changes)
{
    struct world *world = chain(4, 0, 1);
    struct node *owner = rover(world, 3);
    struct mesh_answer answer;
    world_start_all(world);
    world_run(world, SETTLE);
    ck_assert(resolves(world->nodes, ROVER, owner));
    owner->address.bytes[4] = 9;
    node_configure(owner);
    world_run(world, 100);
    ck_assert(resolves(world->nodes, ROVER, owner));
    node_crash(owner);
    mesh_lookup_local(world->nodes[0].mesh, ROVER, DNS_TYPE_A, world->now + 9500, &answer);
    ck_assert(answer.verdict == MESH_FOUND && answer.records->ttl == 1);
    mesh_lookup_local(world->nodes[0].mesh, ROVER, DNS_TYPE_A, world->now + 10000, &answer);
    ck_assert_int_eq(answer.verdict, MESH_UNKNOWN);
    world_free(world);
}
END_TEST

START_TEST(the_largest_zone_crosses_a_lossy_signed_mesh_in_small_datagrams)
{
    static struct settings_host hosts[SETTINGS_MOST_HOSTS];
    struct world *world = world_new(4, 1, true);
    for (size_t i = 0; i < SETTINGS_MOST_HOSTS; i++) {
        char text[NAME_TEXT_SIZE];
        (void)snprintf(text, sizeof text, "camera-%040zu.manet", i);
        name_from_text(hosts[i].name, text);
        for (size_t k = 0; k < SETTINGS_MOST_HOST_ADDRESSES; k++)
            hosts[i].addresses[hosts[i].address_count++] =
                (struct address){16, {0xfd, 1, (uint8_t)i, (uint8_t)k}};
    }
    world->nodes[0].settings.hosts = hosts;
    world->nodes[0].settings.host_count = SETTINGS_MOST_HOSTS;
    world->loss = 20;
    world_chain(world);
    world_start_all(world);
    world_run(world, 30 * (int64_t)SECOND);
    ck_assert_ptr_null(check_directories(world));
    ck_assert_uint_gt(world->nodes[0].mesh->members.own->size, 20000);
    ck_assert_uint_le(world->largest_datagram, DNS_DATAGRAM_SIZE);
    ck_assert_uint_eq(node_resolve(&world->nodes[3], hosts[127].name, DNS_TYPE_A, false).count, 8);
    world_free(world);
}
END_TEST

START_TEST(a_collection_finds_everyone_despite_loss)
{
    struct world *world = world_new(25, 1, false);
    struct mesh_state state;
    world_grid(world, 5);
    for (uint32_t i = 0; i < world->count; i++)
        world->nodes[i].settings.directory = i % 2 != 0 && _i != 0;
    world_start_all(world);
    world_run(world, SETTLE);
    world->loss = 20;
    mesh_collect(world->nodes[0].mesh, world->now);
    node_reschedule(world->nodes);
    world_run(world, SETTLE);
    mesh_state(world->nodes[0].mesh, &state);
    ck_assert_uint_eq(world->nodes[0].collections, 1);
    ck_assert_uint_eq(state.node_count, 25);
    world_free(world);
}
END_TEST

/* The first node asks on the air, whatever its directory knows. */
static void start_and_expect_answer(struct world *world, const struct node *owner)
{
    world_start_all(world);
    world_run(world, SETTLE);
    const struct lookup_result result = node_resolve(world->nodes, ROVER, DNS_TYPE_AAAA, true);
    ck_assert(result.verdict == MESH_FOUND && address_equal(&result.address, &owner->address));
}

START_TEST(an_answer_avoids_a_one_way_link)
{
    struct world *world = chain(4, _i, 1);
    struct node *owner = rover(world, 3);
    world_set_link(world, 0, 3, 1);
    start_and_expect_answer(world, owner);
    world_free(world);
}
END_TEST

/* Bit 0 says which radio works both ways, and bit 1 whether there is a key. */
START_TEST(an_answer_avoids_a_radio_that_works_one_way)
{
    struct world *world = world_new(2, 1, _i / 2 != 0);
    struct node *owner = rover(world, 1);
    world->nodes[0].channels = owner->channels = 3;
    world_set_link(world, 0, 1, 3);
    world_set_link(world, 1, 0, (uint8_t)(1 + _i % 2));
    start_and_expect_answer(world, owner);
    world_free(world);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_loop_test(tests, a_newcomer_never_takes_a_name, 0, 2);
    tcase_add_loop_test(tests, the_older_holder_keeps_its_name_in_a_merge, 0, 2);
    tcase_add_test(tests, an_answer_after_the_last_probe_still_counts);
    tcase_add_loop_test(tests, the_loser_keeps_its_services_and_takes_the_name_back, 0, 4);
    tcase_add_test(tests, a_reboot_with_a_new_address_is_no_conflict);
    tcase_add_loop_test(tests, a_dur_without_a_live_rival_removes_nothing, 0, 2);
    tcase_add_loop_test(tests, an_address_that_we_did_not_configure_is_only_warned_of, 0, 2);
    tcase_add_test(tests, two_machines_with_one_mac_both_warn_and_both_stay);
    tcase_add_loop_test(tests, a_managed_address_gives_way_to_a_fixed_one, 0, 2);
    tcase_add_loop_test(tests, a_silent_node_is_found_behind_a_directory_that_is_in_sync, 0, 2);
    tcase_add_loop_test(tests, a_missing_name_gets_one_try_only_in_sync, 0, 2);
    tcase_add_test(tests, a_cached_answer_lasts_its_ttl_or_until_its_owner_changes);
    tcase_add_test(tests, the_largest_zone_crosses_a_lossy_signed_mesh_in_small_datagrams);
    tcase_add_loop_test(tests, a_collection_finds_everyone_despite_loss, 0, 2);
    tcase_add_test(tests, a_pause_that_began_on_a_slow_mesh_ends_once_that_is_fast);
    tcase_add_loop_test(tests, an_answer_avoids_a_one_way_link, 0, 2);
    tcase_add_loop_test(tests, an_answer_avoids_a_radio_that_works_one_way, 0, 4);
}
