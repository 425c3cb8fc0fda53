/* The overlay's distances and formats. */
#include <stdlib.h>

#include "common/dns/builder.h"
#include "tests/sim/overlay/world.h"
#include "tests/unit/suite.h"

static struct overlay_domain domain_of(const char *text)
{
    uint8_t name[NAME_SIZE];
    struct overlay_domain domain;
    ck_assert(name_from_text(name, text));
    domain_from_name(&domain, name);
    return domain;
}

static struct position position_of(const char *text, uint8_t layer)
{
    return (struct position){layer, domain_of(text)};
}

static void random_name(struct random *random, uint8_t *name)
{
    static const uint8_t letters[] = {'a', 'A', 'b', 1, 2};
    for (uint32_t labels = random_below(random, 5); labels > 0; labels--) {
        *name = (uint8_t)(1 + random_below(random, 2));
        for (size_t left = *name++; left > 0; left--)
            *name++ = letters[random_below(random, sizeof letters)];
    }
    *name = 0;
}

static size_t shared_labels(const uint8_t *a, const uint8_t *b)
{
    while (!name_within(b, a))
        a = name_parent(a);
    return name_labels(a);
}

START_TEST(domains_compare_as_names_do)
{
    struct random random;
    random_seed(&random, 1);
    for (int i = 0; i < 5000; i++) {
        uint8_t a[NAME_SIZE], b[NAME_SIZE], back[NAME_SIZE];
        struct overlay_domain x, y;
        random_name(&random, a);
        random_name(&random, b);
        domain_from_name(&x, a);
        domain_from_name(&y, b);
        domain_to_name(&x, back);
        ck_assert(name_equal(a, back) && x.labels == name_labels(a) &&
                  domain_shared(&x, &y) == shared_labels(a, b) &&
                  domain_within(&x, &y) == name_within(a, b) &&
                  domain_equal(&x, &y) == name_equal(a, b));
    }
}
END_TEST

START_TEST(the_filter_rules_out_no_position_that_is_close_enough)
{
    struct random random;
    random_seed(&random, 2);
    for (int i = 0; i < 5000; i++) {
        uint8_t name[NAME_SIZE];
        struct position position;
        struct overlay_domain target;
        random_name(&random, name);
        domain_from_name(&target, name);
        if (random_below(&random, 2) == 0)
            random_name(&random, name);
        domain_from_name(&position.domain, name_parent(name));
        position.layer = (uint8_t)(1 + random_below(&random, position.domain.labels));
        const uint64_t filter = distance_filter(position_distance(&position, &target), &target);
        ck_assert((domain_filter(&position.domain, UINT_MAX) & filter) == filter);
    }
}
END_TEST

START_TEST(each_step_through_the_tree_is_closer)
{
    const struct position path[] = {
        position_of("alpha.north.manet", 3),  position_of("alpha.north.manet", 2),
        position_of("gamma.north.manet", 1),  position_of("delta.south.manet", 1),
        position_of("x.beta.south.manet", 2), position_of("beta.south.manet", 3),
    };
    const struct overlay_domain target = domain_of("rover.beta.south.manet");
    for (size_t i = 1; i < sizeof path / sizeof *path; i++) {
        ck_assert(position_shares_group(&path[i - 1], &path[i]));
        ck_assert_uint_lt(position_distance(&path[i], &target),
                          position_distance(&path[i - 1], &target));
        ck_assert(i < 2 || !position_shares_group(&path[i - 2], &path[i]));
    }
}
END_TEST

START_TEST(the_top_joins_forward_and_reverse_names)
{
    const struct position forward = position_of("alpha.north.manet", 1);
    const struct position reverse = position_of("d.f.ip6.arpa", 1);
    const struct position lower = position_of("d.f.ip6.arpa", 2);
    ck_assert(position_shares_group(&forward, &reverse));
    ck_assert(!position_shares_group(&forward, &lower));
}
END_TEST

/* A FORCE for h.b, from the gateway of the domain `a`, written out by the layout in the docs. */
static const uint8_t query[] = {
    0x07, 0x08, 0x30, 0x20, 0, 1,   0,  0, 0, 0, 0,    1, /* ID, opcode 6, NF, the counts */
    0,    0,    0,    0,    0, 0,   0,  0, 0, 0, 0xff, 0xff, 10, 0, 0, 9, /* LocalNSIP */
    1,    'h',  1,    'b',  0, 0,   28, 0, 1,                             /* QNAME, QTYPE, QCLASS */
    0,    38,   0,    3,    1, 'a', 0,                              /* DSNELen, DNSILen, DNSI */
    0,    1,    0,    0,    0, 60,  0,  0, 0, 5, 0,    0,    0,  1, /* TYPE, TTL, UTS, NumRDS */
    0,    0,    0,    0,    0, 0,   0,  0, 0, 0, 0xff, 0xff, 10, 0, 0, 1, /* IPADDRESS1 */
    0x14, 0xec, 1,                                                        /* its port, the layer */
    0,    0,    0,    0,                   /* the ends of both lists */
    0,    30,   1,    8,                   /* length, version, flags */
    1,    2,    3,    4,    5, 6,   7,  8, /* nonce */
    0,    0,    0,    0,    0, 0,   0,  9, /* token */
    0,    53,   2,    1,                   /* LocalNSIP's port, attempt, hops */
    0,    0,    0,    0,    0, 0,   0,  3, /* the path */
};

static size_t write_query(const struct world *world, uint8_t *out)
{
    uint8_t body[DNS_CLASSIC_SIZE];
    struct builder builder;
    builder_start(&builder, body, sizeof body, 0, 0);
    builder.opcode = DNS_OPCODE_FORCE;
    builder_question(&builder, (const uint8_t *)"\1h\1b", DNS_TYPE_AAAA);

    struct position position = position_of("A", 1);
    struct overlay_server sender = {.positions = &position, .position_count = 1, .ttl = 60};
    const struct entity_details details = {.type = ROUTE_CACHE, .unreachable_s = 5};
    struct envelope envelope = {.flags = ENVELOPE_TRACE,
                                .attempt = 2,
                                .nonce = 0x0102030405060708,
                                .token = 9,
                                .hops = 1,
                                .path = {3}};
    endpoint_from_text(&sender.endpoint, "10.0.0.1", OVERLAY_PORT, NULL);
    endpoint_from_text(&envelope.origin, "10.0.0.9", 53, NULL);
    const struct packet_parts parts = {
        body, builder_finish(&builder), &sender, &details, NULL, 0, &envelope};
    return packet_write(out, &parts, world->config.key);
}

static uint8_t datagram[OVERLAY_DATAGRAM_SIZE];
static struct packet packet;

START_TEST(a_query_has_the_documented_layout)
{
    struct world *world = world_new(1, 0);
    const size_t size = write_query(world, datagram);
    ck_assert_uint_eq(size, sizeof query + tsig_size(world->config.key));
    ck_assert_mem_eq(datagram, query, sizeof query);

    ck_assert(packet_parse(&packet, datagram, size));
    ck_assert_ptr_eq(packet_verify(&packet, world->keyring), world->config.key);
    ck_assert_int_eq(packet.kind, PACKET_QUERY);
    ck_assert_uint_eq(packet.envelope.origin.address.size, 4);
    ck_assert_uint_eq(packet.sender.details.unreachable_s, 5);
    world_free(world);
}
END_TEST

START_TEST(no_bit_escapes_the_signature)
{
    struct world *world = world_new(1, 0);
    const size_t size = write_query(world, datagram);
    for (size_t cut = 0; cut < size; cut++)
        ck_assert(!packet_parse(&packet, datagram, cut));
    /* TSIG signs its own copy of the ID, and the ID only repeats part of the nonce. */
    for (size_t bit = 16; bit < 8 * sizeof query; bit++) {
        datagram[bit / 8] ^= (uint8_t)(1 << bit % 8);
        ck_assert(!packet_parse(&packet, datagram, size) ||
                  packet_verify(&packet, world->keyring) == NULL);
        datagram[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
    world_free(world);
}
END_TEST

START_TEST(later_additions_are_skipped)
{
    static const size_t entity_at = 37, entity_end = 77, envelope_at = 81;
    struct world *world = world_new(1, 0);
    struct writer writer = writer_of(datagram, sizeof datagram);
    writer_bytes(&writer, query, entity_end);
    writer_u8(&writer, 0xee);
    writer_bytes(&writer, query + entity_end, sizeof query - entity_end);
    writer_u8(&writer, 0xee);
    writer_patch_u16(&writer, entity_at, 39);
    writer_patch_u16(&writer, envelope_at + 1, 31);
    writer_patch_u16(&writer, 10, 0);
    const size_t size =
        tsig_sign(datagram, writer.at, writer.size, world->config.key, NULL, 0, NULL);
    ck_assert(packet_parse(&packet, datagram, size));
    ck_assert_uint_eq(packet.envelope.path[0], 3);

    datagram[envelope_at + 3] = PACKET_VERSION + 1;
    ck_assert(!packet_parse(&packet, datagram, size));
    world_free(world);
}
END_TEST

START_TEST(a_damaged_table_is_not_taken)
{
    struct world *world = world_new(1, 2);
    struct site *site = world_add(world, "alpha.north.manet");
    world_add(world, "beta.south.manet");
    world_start_all(world, 1000);
    size_t size;
    uint8_t *stored = overlay_save(site->overlay, world->now, 1000, &size);
    site_stop(site, false);
    site_start(site);
    for (size_t at = 0; at < size; at++) {
        stored[at] ^= 0x10;
        ck_assert_int_eq(overlay_restore(site->overlay, stored, size, world->now, 1000),
                         at == 4 || at == 5 ? SNAPSHOT_OTHER_VERSION : SNAPSHOT_DAMAGED);
        stored[at] ^= 0x10;
        ck_assert_int_eq(overlay_restore(site->overlay, stored, at, world->now, 1000),
                         SNAPSHOT_DAMAGED);
    }
    const struct route_table *table = overlay_table(site->overlay);
    ck_assert_uint_eq(table->count, 0);

    ck_assert_int_eq(overlay_restore(site->overlay, stored, size, world->now, 1600), SNAPSHOT_OK);
    ck_assert_uint_eq(table->tree_count, 1);
    ck_assert_uint_eq(peer_ttl_left(table->peers[0], world->now) / 10, 299);
    free(stored);
    world_free(world);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_test(tests, domains_compare_as_names_do);
    tcase_add_test(tests, the_filter_rules_out_no_position_that_is_close_enough);
    tcase_add_test(tests, each_step_through_the_tree_is_closer);
    tcase_add_test(tests, the_top_joins_forward_and_reverse_names);
    tcase_add_test(tests, a_query_has_the_documented_layout);
    tcase_add_test(tests, no_bit_escapes_the_signature);
    tcase_add_test(tests, later_additions_are_skipped);
    tcase_add_test(tests, a_damaged_table_is_not_taken);
}
