/* Devices, DNS-SD instances and wildcards, on the simulator. */
#include "tests/unit/suite.h"

#include <stdio.h>
#include <stdlib.h>

#include "responder/mesh/parts.h"
#include "tests/sim/mesh/world.h"

#define SETTLE (5 * (int64_t)SECOND)
#define HOUR 3600

/* Loop tests run with the directory off (0) and on (1). */
static struct world *chain(uint32_t count, int directory, uint64_t seed)
{
    struct world *world = world_new(count, seed, false);
    world_chain(world);
    for (uint32_t i = 0; i < count; i++)
        world->nodes[i].settings.directory = directory != 0;
    world_start_all(world);
    world_run(world, SETTLE);
    return world;
}

static struct device lease(const char *label, uint32_t number, uint64_t identity, int64_t expires)
{
    struct device device = {.address_count = 1, .identity = identity, .expires = expires};
    uint8_t name[NAME_SIZE];
    ck_assert(name_from_text(name, label));
    name_copy(device.label, name);
    device.addresses[0] =
        (struct address){4, {10, (uint8_t)(number >> 16), (uint8_t)(number >> 8), (uint8_t)number}};
    return device;
}

static void set_devices(struct node *node, const struct device *devices, size_t count)
{
    mesh_set_devices(node->mesh, devices, count, node->world->now);
    node_reschedule(node);
}

static struct lookup_result ask(struct node *asker, const char *text, uint16_t type)
{
    uint8_t name[NAME_SIZE];
    ck_assert(name_from_text(name, text));
    return node_resolve(asker, name, type, false);
}

static bool leads_to(struct node *asker, const char *name, const struct address *address)
{
    const struct lookup_result result = ask(asker, name, DNS_TYPE_A);
    return result.verdict == MESH_FOUND && result.count == 1 &&
           address_equal(&result.address, address);
}

static bool is_missing(struct node *asker, const char *name)
{
    return ask(asker, name, DNS_TYPE_A).verdict == MESH_MISSING;
}

/* Whether the name is a target of the owner's pointers, which number `count`. */
static bool points_to(struct node *asker, const char *owner, size_t count, const char *target)
{
    uint8_t name[NAME_SIZE];
    uint8_t wanted[NAME_SIZE];
    struct mesh_answer answer;
    ck_assert(name_from_text(name, owner) && name_from_text(wanted, target));
    node_resolve(asker, name, DNS_TYPE_PTR, false);
    mesh_lookup_local(asker->mesh, name, DNS_TYPE_PTR, asker->world->now, &answer);
    bool found = false;
    for (size_t i = 0; answer.verdict == MESH_FOUND && i < answer.count; i++)
        found |= name_equal(answer.records[i].rdata, wanted);
    return found && answer.count == count;
}

START_TEST(a_device_comes_and_goes)
{
    struct world *world = chain(5, _i, 1);
    struct node *far = &world->nodes[4];
    const struct device devices[] = {lease("cam", 0x10203, 7, HOUR), lease("eye", 0x10203, 0, 0)};
    set_devices(world->nodes, devices, 2);
    world_run(world, (_i != 0 ? 1 : 2) * (int64_t)SECOND);
    ck_assert(leads_to(far, "cam.n0.manet", devices->addresses));
    ck_assert(leads_to(far, "cam.manet", devices->addresses));
    ck_assert(leads_to(far, "eye.manet", devices->addresses));
    ck_assert(points_to(world->nodes, "3.2.1.10.in-addr.arpa", 1, "cam.n0.manet"));
    struct mesh_state state;
    mesh_state(far->mesh, &state);
    ck_assert(_i == 0 || (state.node_count == 5 && state.complete));

    set_devices(world->nodes, NULL, 0);
    world_run(world, SECOND);
    ck_assert(is_missing(far, "cam.n0.manet") && is_missing(far, "cam.manet"));
    world_free(world);
}
END_TEST

START_TEST(devices_leave_with_their_node)
{
    struct world *world = chain(5, 1, 1);
    const struct device cam = lease("cam", 1, 7, HOUR);
    set_devices(&world->nodes[_i], &cam, 1);
    world_run(world, SECOND);
    node_stop(&world->nodes[_i]);
    world_run(world, 100);
    ck_assert(is_missing(&world->nodes[2], "cam.manet"));
    world_run(world, 60 * (int64_t)SECOND);
    ck_assert_uint_eq(world->nodes[2].mesh->members.page_count, 0);
    world_free(world);
}
END_TEST

/* Bit 0 turns the devices' node's directory on, and bit 1 that of the others. */
START_TEST(a_device_never_takes_the_name_of_a_node)
{
    struct world *world = chain(5, _i & 2, 1);
    struct node *holder = &world->nodes[4];
    const struct device devices[] = {lease("n4", 1, 7, HOUR), lease("n0", 2, 8, HOUR),
                                     lease("rover", 3, 9, HOUR)};
    node_stop(world->nodes);
    world->nodes->settings.directory = (_i & 1) != 0;
    node_start(world->nodes);
    set_devices(world->nodes, devices, 3);
    for (int i = 0; i < 1500; i++) {
        world_run(world, 100);
        struct mesh_answer answer;
        mesh_lookup_local(world->nodes->mesh, (const uint8_t *)"\2n4\5manet", DNS_TYPE_A,
                          world->now, &answer);
        ck_assert(answer.count == 0 || answer.records->type == address_type(&holder->address));
    }
    ck_assert(leads_to(&world->nodes[1], "n4.manet", &holder->address));
    ck_assert(leads_to(holder, "n0.manet", &world->nodes->address));
    ck_assert(leads_to(holder, "n4.n0.manet", devices[0].addresses));
    ck_assert(leads_to(&world->nodes[1], "rover.manet", devices[2].addresses));

    name_from_text(holder->user_id, "rover");
    node_configure(holder);
    world_run(world, SETTLE);
    ck_assert(leads_to(&world->nodes[1], "rover.manet", &holder->address));
    ck_assert_uint_eq(holder->events[MESH_NAME_LOST], 0);
    world_run(world, 90 * (int64_t)SECOND);
    ck_assert(leads_to(holder, "n4.manet", devices[0].addresses));
    ck_assert(leads_to(world->nodes, "rover.manet", &holder->address));
    world_free(world);
}
END_TEST

START_TEST(the_first_of_two_namesakes_keeps_the_short_name)
{
    struct world *world = chain(5, _i, 1);
    const struct device first = lease("phone", 1, 7, 2 * (int64_t)HOUR);
    const struct device second = lease("phone", 2, 8, HOUR);
    set_devices(&world->nodes[0], &first, 1);
    world_run(world, SETTLE);
    set_devices(&world->nodes[4], &second, 1);
    world_run(world, SETTLE);
    ck_assert(leads_to(&world->nodes[3], "phone.manet", first.addresses));
    ck_assert(leads_to(&world->nodes[1], "phone.n4.manet", second.addresses));
    set_devices(&world->nodes[0], NULL, 0);
    world_run(world, (_i != 0 ? 1 : 80) * (int64_t)SECOND);
    ck_assert(leads_to(&world->nodes[1], "phone.manet", second.addresses));
    world_free(world);
}
END_TEST

START_TEST(a_device_that_moves_takes_its_name_along)
{
    struct world *world = chain(5, 1, 1);
    struct node *home = &world->nodes[0];
    struct node *away = &world->nodes[4];
    struct node *asker = &world->nodes[2];
    /* The clock of `away` is right, or far behind. */
    struct device here = lease("phone", 1, 7, 100 * (int64_t)HOUR);
    const struct device there = lease("phone", 2, 7, (_i == 0 ? 101 : 1) * (int64_t)HOUR);
    set_devices(away, NULL, 0);
    set_devices(home, &here, 1);
    world_run(world, SECOND);
    set_devices(away, &there, 1);
    world_run(world, SECOND);
    ck_assert(leads_to(asker, "phone.manet", there.addresses));
    ck_assert(is_missing(asker, "phone.n0.manet"));

    /* The old lease is still in its file. */
    node_crash(home);
    node_start(home);
    set_devices(home, &here, 1);
    world_run(world, SETTLE);
    ck_assert(leads_to(home, "phone.manet", there.addresses));

    here.expires += 60;
    set_devices(home, &here, 1);
    world_run(world, SECOND);
    ck_assert(leads_to(asker, "phone.manet", here.addresses));
    ck_assert(is_missing(asker, "phone.n4.manet"));
    for (uint32_t i = 0; i < world->count; i++)
        ck_assert_uint_eq(mesh_counters(world->nodes[i].mesh)[MESH_CONFLICTS], 0);
    world_free(world);
}
END_TEST

static struct device *many_leases(uint32_t node, size_t count)
{
    struct device *devices = must(calloc(count, sizeof *devices));
    for (uint32_t i = 0; i < count; i++) {
        char label[32];
        snprintf(label, sizeof label, "camera-%u-%u", node, i);
        devices[i] = lease(label, node << 16 | i, node << 16 | (i + 1), HOUR);
    }
    return devices;
}

static void note_largest_push(void *token, const struct node *from, const struct endpoint *to,
                              const uint8_t *data, size_t size)
{
    (void)from;
    (void)to;
    struct message message;
    struct mesh_option option;
    size_t *largest = token;
    if (message_parse(&message, data, size) && option_find(&message, &option) &&
        (option.kind == OPTION_REPORT || option.kind == OPTION_ANNOUNCEMENT))
        *largest = MAX_OF(*largest, option.body.size);
}

START_TEST(one_change_sends_one_record_and_a_renewal_nothing)
{
    enum {
        COUNT = 1000,
        KEEPALIVE_SIZE = 16,
        ONE_RECORD_SIZE = 72
    };
    struct world *world = chain(5, 1, 1);
    struct device *devices = many_leases(1, COUNT + 1);
    size_t largest = 0;
    set_devices(world->nodes, devices, COUNT);
    world_run(world, 30 * (int64_t)SECOND);
    ck_assert(leads_to(&world->nodes[4], "camera-1-999.manet", devices[999].addresses));
    world->tap = note_largest_push;
    world->tap_token = &largest;

    for (size_t i = 0; i < COUNT; i++)
        devices[i].expires += HOUR;
    set_devices(world->nodes, devices, COUNT);
    world_run(world, SETTLE);
    ck_assert_uint_le(largest, KEEPALIVE_SIZE);

    devices[500].addresses[0].bytes[1] = 99;
    set_devices(world->nodes, devices, COUNT);
    world_run(world, SECOND);
    ck_assert(leads_to(&world->nodes[4], "camera-1-500.manet", devices[500].addresses));
    set_devices(world->nodes, devices + 1, COUNT - 1);
    world_run(world, SECOND);
    ck_assert(is_missing(&world->nodes[4], "camera-1-0.manet"));
    set_devices(world->nodes, devices + 1, COUNT);
    world_run(world, SECOND);
    ck_assert(leads_to(&world->nodes[4], "camera-1-1000.manet", devices[COUNT].addresses));
    ck_assert_uint_le(largest, ONE_RECORD_SIZE);
    free(devices);
    world_free(world);
}
END_TEST

START_TEST(a_node_that_comes_back_does_not_send_its_devices_again)
{
    struct world *world = chain(3, 1, 1);
    struct device *devices = many_leases(1, 1000);
    set_devices(world->nodes, devices, 1000);
    world_run(world, SETTLE);
    world_join(world, 0, 1, false);
    world_run(world, 120 * (int64_t)SECOND);
    ck_assert(is_missing(&world->nodes[2], "camera-1-7.manet"));
    const double before = world_bytes_sent(world);
    world_join(world, 0, 1, true);
    world_run(world, 60 * (int64_t)SECOND);
    ck_assert(leads_to(&world->nodes[2], "camera-1-7.manet", devices[7].addresses));
    ck_assert_double_lt(world_bytes_sent(world) - before, 1000 * 20);
    free(devices);
    world_free(world);
}
END_TEST

/* A thousand devices take minutes to cross 9,600 bit/s. A new name must not wait for them. */
START_TEST(pages_do_not_hold_up_a_node_on_a_slow_channel)
{
    struct world *world = world_new(9, (uint64_t)_i, false);
    struct device *devices = many_leases(1, 1000);
    struct node *far = &world->nodes[8];
    world_grid(world, 3);
    world->bit_rate = 9600;
    world_start_all(world);
    world_run(world, 300 * (int64_t)SECOND);
    set_devices(world->nodes, devices, 1000);
    world_run(world, 60 * (int64_t)SECOND);
    name_from_text(world->nodes[2].user_id, "rover");
    node_configure(&world->nodes[2]);
    world_run(world, 60 * (int64_t)SECOND);
    ck_assert_uint_lt(far->mesh->members.page_count, world->nodes->mesh->members.page_count);
    ck_assert(index_first(&far->mesh->index, (const uint8_t *)"\5rover\5manet") != NULL);
    world_run(world, HOUR * (int64_t)SECOND);
    ck_assert_uint_eq(far->mesh->members.page_count, world->nodes->mesh->members.page_count);
    ck_assert_pstr_eq(check_idle(world), NULL);
    free(devices);
    world_free(world);
}
END_TEST

static void offer(struct node *node, const char *instance, const struct device *host)
{
    struct settings_service *service = &node->published;
    uint8_t name[NAME_SIZE];
    *service = (struct settings_service){.port = 631, .txt = "\4rp=p", .txt_size = 5};
    name_from_text(service->name, "_ipp._tcp");
    name_from_text(service->subtypes, "_print.colour");
    name_from_text(name, instance);
    name_copy(service->instance, name);
    if (host != NULL)
        service->host = *host;
    node_configure(node);
    world_run(node->world, SETTLE);
}

START_TEST(instances_can_be_browsed_and_a_namesake_is_renamed)
{
    struct world *world = chain(5, _i, 1);
    struct node *asker = &world->nodes[2];
    const struct device printer = lease("laser", 1, 7, 0);
    offer(&world->nodes[0], "Büro\\. 1", NULL);
    offer(&world->nodes[4], "Büro\\. 1", &printer);
    ck_assert(points_to(asker, "_services._dns-sd._udp.manet", 1, "_ipp._tcp.manet"));
    ck_assert(points_to(asker, "_ipp._tcp.manet", 2, "Büro\\. 1._ipp._tcp.manet"));
    ck_assert(points_to(asker, "colour._sub._ipp._tcp.manet", 2, "Büro\\. 1 (n4)._ipp._tcp.manet"));
    ck_assert_uint_eq(ask(asker, "_ipp._tcp.manet", DNS_TYPE_SRV).count, 2);
    ck_assert_uint_eq(ask(asker, "büro\\. 1._ipp._tcp.manet", DNS_TYPE_SRV).count, 1);
    ck_assert_uint_eq(ask(asker, "Büro\\. 1 (n4)._ipp._tcp.manet", DNS_TYPE_TXT).count, 1);
    ck_assert(leads_to(asker, "laser.n4.manet", printer.addresses));
    offer(&world->nodes[0], "_x", NULL);
    offer(&world->nodes[4], "_x", NULL);
    world_run(world, 20 * (int64_t)SECOND);
    ck_assert(points_to(asker, "_ipp._tcp.manet", 2, "_x (n4)._ipp._tcp.manet"));
    world_free(world);
}
END_TEST

START_TEST(a_list_that_outgrows_its_datagram_comes_whole)
{
    enum {
        COUNT = 60
    };
    struct world *world = chain(4, 0, 1);
    struct settings_service *services = must(calloc(COUNT, sizeof *services));
    for (size_t i = 0; i < COUNT; i++) {
        char text[32];
        uint8_t name[NAME_SIZE];
        snprintf(text, sizeof text, "The printer in room %zu", i);
        name_from_text(name, text);
        name_copy(services[i].instance, name);
        name_from_text(services[i].name, "_ipp._tcp");
        services[i].port = 631;
    }
    world->nodes->settings.services = services;
    world->nodes->settings.service_count = COUNT;
    node_configure(world->nodes);
    for (int i = 0; i < 300; i++) {
        world_run(world, 100);
        ck_assert_uint_eq(ask(&world->nodes[3], "_ipp._tcp.manet", DNS_TYPE_PTR).count, COUNT);
    }
    world->nodes->settings.services = NULL;
    world->nodes->settings.service_count = 0;
    world_free(world);
    free(services);
}
END_TEST

static void count_instance(void *token, const struct mesh_instance *instance)
{
    ck_assert(instance->of_device && instance->txt_size == 5);
    ++*(size_t *)token;
}

static size_t instances_of(const struct node *viewer, const struct node *node)
{
    size_t count = 0;
    mesh_each_instance(viewer->mesh, node->mesh->context.id, count_instance, &count);
    return count;
}

START_TEST(an_instance_that_two_nodes_see_is_listed_once)
{
    struct world *world = chain(5, 1, 1);
    struct node *asker = &world->nodes[2];
    const struct device printer = lease("laser", 1, 7, 0);
    offer(&world->nodes[0], "Laser", &printer);
    offer(&world->nodes[4], "Laser", &printer);
    ck_assert(instances_of(asker, &world->nodes[0]) == 1 &&
              instances_of(asker, &world->nodes[4]) == 0);
    node_stop(&world->nodes[0]);
    world_run(world, SETTLE);
    ck_assert_uint_eq(instances_of(asker, &world->nodes[4]), 1);
    ck_assert(points_to(asker, "_ipp._tcp.manet", 1, "Laser._ipp._tcp.manet"));
    world_free(world);
}
END_TEST

START_TEST(a_wildcard_answers_only_for_names_that_do_not_exist)
{
    struct world *world = chain(5, _i, 1);
    struct node *owner = &world->nodes[0];
    struct node *asker = &world->nodes[4];
    const struct device cam = lease("cam", 1, 0, 0);
    struct settings_name aliases[2];
    name_from_text(aliases[0].name, "*.n0.manet");
    name_from_text(aliases[1].name, "a.lab.n0.manet");
    owner->settings.aliases = aliases;
    owner->settings.alias_count = 2;
    node_configure(owner);
    set_devices(owner, &cam, 1);
    world_run(world, SETTLE);
    ck_assert(leads_to(asker, "www.n0.manet", &owner->address));
    ck_assert(leads_to(asker, "a.b.n0.manet", &owner->address));
    ck_assert(leads_to(owner, "www.n0.manet", &owner->address));
    ck_assert(leads_to(asker, "cam.n0.manet", cam.addresses));
    ck_assert(is_missing(asker, "www.cam.n0.manet") && is_missing(asker, "b.lab.n0.manet"));
    ck_assert(is_missing(asker, "lab.n0.manet") && is_missing(asker, "www.n1.manet"));
    owner->settings.aliases = NULL;
    owner->settings.alias_count = 0;
    world_free(world);
}
END_TEST

enum {
    HISTORY_NODES = 9,
    HISTORY_DEVICES = 40
};

/* Each node's lease file has one slot for each device, whose label is the root while it is empty.
 */
static void load_leases(struct node *node, const struct device *slots)
{
    struct device present[HISTORY_DEVICES];
    size_t count = 0;
    for (size_t i = 0; i < HISTORY_DEVICES; i++) {
        if (slots[i].label[0] != 0)
            present[count++] = slots[i];
    }
    if (node->mesh != NULL)
        set_devices(node, present, count);
}

static void change_something(struct world *world, struct device (*files)[HISTORY_DEVICES],
                             uint32_t *places)
{
    const uint32_t at = random_below(&world->random, HISTORY_NODES);
    const uint32_t number = random_below(&world->random, HISTORY_DEVICES);
    const uint32_t action = random_below(&world->random, 20);
    struct node *node = &world->nodes[at];
    char label[64];
    snprintf(label, sizeof label, "a-rather-long-name-that-fills-the-pages-%u", number);
    if (action == 0 && node->mesh != NULL) {
        (number % 2 == 0 ? node_crash : node_stop)(node);
    } else if (action < 3 && node->mesh == NULL) {
        node_start(node);
    } else if (action < 6) {
        for (uint32_t i = 0; i < HISTORY_NODES; i++) {
            files[i][number].label[0] = 0;
            load_leases(&world->nodes[i], files[i]);
        }
        places[number] = HISTORY_NODES;
    } else {
        files[at][number] = lease(label, at << 16 | number, number + 1, world->now);
        places[number] = at;
    }
    load_leases(node, files[at]);
}

/* Devices move while frames are lost and nodes restart. One renewal later, all nodes agree. */
START_TEST(every_history_ends_with_each_name_at_its_device)
{
    static struct device files[HISTORY_NODES][HISTORY_DEVICES];
    uint32_t places[HISTORY_DEVICES];
    struct world *world = world_new(HISTORY_NODES, (uint64_t)_i, _i % 4 == 0);
    memset(files, 0, sizeof files);
    for (size_t i = 0; i < HISTORY_DEVICES; i++)
        places[i] = HISTORY_NODES;
    world_grid(world, 3);
    world_start_all(world);
    world->loss = 10;
    world->jitter = 20;
    for (int step = 0; step < 300; step++) {
        change_something(world, files, places);
        world_run(world, 1 + random_below(&world->random, 400));
    }
    world->loss = 0;
    for (uint32_t i = 0; i < HISTORY_NODES; i++) {
        if (world->nodes[i].mesh == NULL)
            node_start(&world->nodes[i]);
        load_leases(&world->nodes[i], files[i]);
    }
    world_run(world, 60 * (int64_t)SECOND);
    for (size_t i = 0; i < HISTORY_DEVICES; i++) {
        if (places[i] == HISTORY_NODES)
            continue;
        files[places[i]][i].expires = world->now;
        load_leases(&world->nodes[places[i]], files[places[i]]);
    }
    world_run(world, SETTLE);
    ck_assert_pstr_eq(check_idle(world), NULL);
    for (uint32_t i = 0; i < HISTORY_NODES * HISTORY_DEVICES; i++) {
        struct node *asker = &world->nodes[i % HISTORY_NODES];
        const uint32_t number = i / HISTORY_NODES;
        char name[64];
        snprintf(name, sizeof name, "a-rather-long-name-that-fills-the-pages-%u.manet", number);
        ck_assert_msg(places[number] == HISTORY_NODES
                          ? is_missing(asker, name)
                          : leads_to(asker, name, files[places[number]][number].addresses),
                      "%s on n%u", name, asker->index);
    }
    world_free(world);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_loop_test(tests, a_device_comes_and_goes, 0, 2);
    tcase_add_loop_test(tests, devices_leave_with_their_node, 0, 2);
    tcase_add_loop_test(tests, a_device_never_takes_the_name_of_a_node, 0, 4);
    tcase_add_loop_test(tests, the_first_of_two_namesakes_keeps_the_short_name, 0, 2);
    tcase_add_loop_test(tests, a_device_that_moves_takes_its_name_along, 0, 2);
    tcase_add_test(tests, one_change_sends_one_record_and_a_renewal_nothing);
    tcase_add_test(tests, a_node_that_comes_back_does_not_send_its_devices_again);
    tcase_add_loop_test(tests, pages_do_not_hold_up_a_node_on_a_slow_channel, 1, 4);
    tcase_add_loop_test(tests, instances_can_be_browsed_and_a_namesake_is_renamed, 0, 2);
    tcase_add_test(tests, a_list_that_outgrows_its_datagram_comes_whole);
    tcase_add_test(tests, an_instance_that_two_nodes_see_is_listed_once);
    tcase_add_loop_test(tests, a_wildcard_answers_only_for_names_that_do_not_exist, 0, 2);
    tcase_add_loop_test(tests, every_history_ends_with_each_name_at_its_device, 1, 9);
}
