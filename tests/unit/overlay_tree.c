/* Scenarios for a few servers of the overlay, in the simulator. */
#include "common/dns/builder.h"
#include "common/macros.h"
#include "tests/sim/overlay/audit.h"
#include "tests/sim/overlay/traffic.h"
#include "tests/unit/suite.h"

#define HEARTBEAT_MS 30000

/* ALPHA and GAMMA are the gateways of north.manet, DELTA and EPSILON those of south.manet. */
enum {
    ALPHA,
    GAMMA,
    DELTA,
    EPSILON,
    BETA,
    ZETA,
    SITES
};

static struct world *world;
static struct site *sites;

/* What a lookup's sink was given. */
struct outcome {
    size_t deliveries;
    bool ended;
    int rcode; /* -1 for no message */
    size_t records;
    size_t hop_count;
    size_t hops[16]; /* the sites that reported */
    size_t silent;
};

/* The last datagram that the tap kept. */
static struct {
    uint8_t data[OVERLAY_DATAGRAM_SIZE];
    size_t size;
    size_t from;
    size_t to;
    enum packet_kind kind;
    bool drop;
} kept;
static struct packet packet;

static void settle(void)
{
    world_start_all(world, 1000);
    ck_assert_int_ge(audit_await(world, 1000, 10 * HEARTBEAT_MS), 0);
}

static void start_world(uint32_t cache_size)
{
    static const char *const domains[SITES] = {"alpha.north.manet", "gamma.north.manet",
                                               "delta.south.manet", "epsilon.south.manet",
                                               "beta.south.manet",  "zeta.north.manet"};
    world = world_new(1, SITES + 4);
    world->config.cache_size = cache_size;
    sites = world->sites;
    for (size_t i = 0; i < SITES; i++)
        world_add(world, domains[i])->bootstrap = sites[ALPHA].config.endpoint;
    settle();
}

static void end_world(void)
{
    world_free(world);
}

static void on_result(void *context, const uint8_t *data, size_t size, bool last)
{
    struct outcome *outcome = context;
    struct message message = {0};
    ck_assert(!outcome->ended && (data == NULL || message_parse(&message, data, size)));
    outcome->deliveries++;
    outcome->ended = last;
    outcome->rcode = data != NULL ? message.rcode : -1;
    outcome->records = (size_t)message.counts[DNS_ANSWER] + message.counts[DNS_ADDITIONAL];
}

static void on_hop(void *context, const struct overlay_hop *hop)
{
    struct outcome *outcome = context;
    outcome->silent += hop->silent;
    if (!hop->silent && hop->attempt == 1 && hop->number < COUNT_OF(outcome->hops)) {
        outcome->hops[hop->number] = site_number_of(&hop->server->endpoint.address);
        outcome->hop_count++;
    }
}

static void start(struct outcome *outcome, size_t from, const char *name, uint8_t opcode,
                  uint16_t asker)
{
    struct overlay_question question = {.type = DNS_TYPE_AAAA, .opcode = opcode};
    ck_assert(name_from_text(question.name, name));
    *outcome = (struct outcome){0};
    overlay_ask(sites[from].overlay, &question, &(struct endpoint){.port = asker},
                (struct overlay_sink){on_result, on_hop, outcome}, world->now);
    site_arm(&sites[from]);
}

static struct outcome ask(size_t from, const char *name)
{
    struct outcome outcome;
    start(&outcome, from, name, DNS_OPCODE_QUERY, 0);
    world_run(world, 2999);
    ck_assert(outcome.ended);
    return outcome;
}

static const struct peer *route(size_t from, size_t to)
{
    return table_find(overlay_table(sites[from].overlay), server_id(&sites[to].config.endpoint));
}

static unsigned layer(size_t site)
{
    return overlay_self(sites[site].overlay)->positions[0].layer;
}

static bool keep(struct world *unused, size_t from, size_t to, const uint8_t *data, size_t size)
{
    (void)unused;
    ck_assert(packet_parse(&packet, data, size));
    if (from != kept.from || to != kept.to || packet.kind != kept.kind)
        return true;
    memcpy(kept.data, data, size);
    kept.size = size;
    return !kept.drop;
}

static void tap(enum packet_kind kind, size_t from, size_t to, bool drop)
{
    kept.kind = kind;
    kept.from = from;
    kept.to = to;
    kept.drop = drop;
    kept.size = 0;
    world->tap = keep;
}

static void play_kept(size_t from)
{
    ck_assert_uint_gt(kept.size, 0);
    world_inject(world, &sites[from].config.endpoint, &sites[kept.to], kept.data, kept.size);
}

START_TEST(the_first_two_of_a_group_climb)
{
    start_world(0);
    for (size_t i = 0; i < SITES; i++)
        ck_assert_uint_eq(layer(i), i < BETA ? LAYER_TOP : 2);
}
END_TEST

START_TEST(the_authority_is_cached_for_its_ttl)
{
    start_world(10);
    struct outcome outcome = ask(ZETA, "rover.BETA.south.manet");
    ck_assert(outcome.records == 1 && outcome.hop_count == 4 && outcome.hops[3] == BETA);
    ck_assert_int_eq(route(ZETA, BETA)->type, ROUTE_CACHE);
    ck_assert_uint_eq(ask(ZETA, "other.beta.south.manet").hop_count, 2);
    world_run(world, 2000);
    ck_assert_uint_lt(peer_ttl_left(route(ZETA, BETA), world->now), world->config.route_ttl_s - 2);

    sites[BETA].config.route_ttl_s = 5;
    overlay_configure(sites[BETA].overlay, &sites[BETA].config, world->now);
    ask(ZETA, "rover.beta.south.manet");
    world_run(world, 3000);
    ck_assert_uint_gt(ask(ZETA, "rover.beta.south.manet").hop_count, 2);
}
END_TEST

START_TEST(equal_routes_are_chosen_at_random)
{
    size_t through[SITES] = {0};
    start_world(0);
    for (int i = 0; i < 100; i++) {
        const struct outcome outcome = ask(ZETA, "rover.beta.south.manet");
        through[outcome.hops[1]]++;
        through[outcome.hops[2]]++;
    }
    for (size_t i = 0; i < BETA; i++)
        ck_assert_uint_gt(through[i], 30);
}
END_TEST

START_TEST(missing_names_are_told_from_empty_ones)
{
    start_world(0);
    ck_assert_int_eq(ask(ZETA, "missing.beta.south.manet").rcode, DNS_RCODE_NXDOMAIN);
    ck_assert_int_eq(ask(ZETA, "rover.nowhere.south.manet").rcode, DNS_RCODE_NXDOMAIN);
    ck_assert_int_eq(ask(ZETA, "rover.west.manet").rcode, DNS_RCODE_NXDOMAIN);
    ck_assert_int_eq(ask(ZETA, "1.0.0.10.in-addr.arpa").rcode, DNS_RCODE_NXDOMAIN);
    const struct outcome outcome = ask(ZETA, "south.manet");
    ck_assert(outcome.rcode == DNS_RCODE_NOERROR && outcome.records == 0);
}
END_TEST

START_TEST(a_site_owns_what_no_deeper_site_does)
{
    start_world(0);
    world_add(world, "deep.gap.beta.south.manet");
    settle();
    struct outcome outcome = ask(ZETA, "rover.deep.gap.beta.south.manet");
    ck_assert_uint_eq(outcome.hops[outcome.hop_count - 1], SITES);
    outcome = ask(ZETA, "rover.gap.beta.south.manet");
    ck_assert(outcome.records == 1 && outcome.hops[outcome.hop_count - 1] == BETA);
    ck_assert_uint_eq(ask(BETA, "rover.gap.beta.south.manet").records, 1);
    ck_assert(
        overlay_delegates(sites[BETA].overlay, (const uint8_t *)"\4deep\3gap\4beta\5south\5manet"));
    ck_assert(
        !overlay_delegates(sites[BETA].overlay, (const uint8_t *)"\5rover\4beta\5south\5manet"));
}
END_TEST

START_TEST(a_replica_is_learned_from_an_answer_and_takes_over)
{
    start_world(10);
    world_add(world, "beta.south.manet");
    settle();
    ask(ZETA, "rover.beta.south.manet");
    ck_assert(route(ZETA, BETA) != NULL && route(ZETA, SITES) != NULL);
    site_stop(&sites[BETA], false);
    for (int i = 0; i < 10; i++)
        ck_assert_uint_eq(ask(ZETA, "rover.beta.south.manet").records, 1);
}
END_TEST

START_TEST(a_dead_gateway_is_passed_over_and_replaced)
{
    start_world(0);
    site_stop(&sites[DELTA], false);
    struct outcome outcomes[16];
    size_t silent = 0;
    for (size_t i = 0; i < COUNT_OF(outcomes); i++)
        start(&outcomes[i], ZETA, "rover.beta.south.manet", DNS_OPCODE_QUERY, 0);
    world_run(world, 1000);
    for (size_t i = 0; i < COUNT_OF(outcomes); i++) {
        ck_assert_uint_eq(outcomes[i].records, 1);
        silent += outcomes[i].silent;
    }
    ck_assert_uint_gt(silent, 0);
    for (int i = 0; i < 8; i++)
        ck_assert_uint_eq(ask(ZETA, "rover.beta.south.manet").silent, 0);
    world_run(world, 6 * HEARTBEAT_MS);
    ck_assert_uint_eq(layer(BETA), LAYER_TOP);
    ck_assert(route(ALPHA, DELTA) == NULL && sites[ALPHA].events[OVERLAY_LOST] == 0);
    ck_assert_int_eq(route(BETA, DELTA)->state, PEER_UNREACHABLE);
    ck_assert_uint_eq(sites[BETA].events[OVERLAY_LOST], 1);
    ck_assert_int_eq(ask(ZETA, "rover.delta.south.manet").rcode, DNS_RCODE_SERVFAIL);
    ck_assert_int_eq(ask(BETA, "rover.west.manet").rcode, DNS_RCODE_NXDOMAIN);
}
END_TEST

START_TEST(a_dead_site_outlives_those_who_knew_it_but_not_for_ever)
{
    start_world(0);
    site_stop(&sites[BETA], false);
    world_run(world, 2 * HEARTBEAT_MS);
    world->config.forget_s = 600;
    world_add(world, "eta.south.manet");
    site_start(&sites[SITES]);
    world_run(world, 5000);
    ck_assert_int_eq(ask(SITES, "rover.beta.south.manet").rcode, DNS_RCODE_SERVFAIL);
    world_run(world, 600 * 1000);
    ck_assert_int_eq(ask(SITES, "rover.beta.south.manet").rcode, DNS_RCODE_NXDOMAIN);
}
END_TEST

START_TEST(a_group_that_loses_all_gateways_finds_the_tree_again)
{
    start_world(0);
    site_stop(&sites[DELTA], false);
    site_stop(&sites[EPSILON], false);
    sites[BETA].side = 1;
    world_run(world, 8 * HEARTBEAT_MS);
    ck_assert_int_eq(overlay_state(sites[BETA].overlay), OVERLAY_CUT_OFF);
    ck_assert_int_eq(ask(BETA, "rover.zeta.north.manet").rcode, DNS_RCODE_SERVFAIL);
    ck_assert_int_eq(ask(ZETA, "rover.beta.south.manet").rcode, DNS_RCODE_SERVFAIL);
    sites[BETA].side = 0;
    world_run(world, 4 * HEARTBEAT_MS);
    ck_assert_int_eq(overlay_state(sites[BETA].overlay), OVERLAY_JOINED);
    ck_assert_uint_eq(ask(ZETA, "rover.beta.south.manet").records, 1);
    ck_assert_int_eq(ask(BETA, "rover.west.manet").rcode, DNS_RCODE_NXDOMAIN);
}
END_TEST

START_TEST(stored_routes_do_without_the_bootstrap_server)
{
    start_world(10);
    ask(ZETA, "rover.beta.south.manet");
    site_stop(&sites[ALPHA], false);
    site_stop(&sites[ZETA], true);
    site_start(&sites[ZETA]);
    ck_assert_uint_eq(ask(ZETA, "rover.beta.south.manet").hop_count, 2);
    ck_assert_uint_eq(ask(ZETA, "rover.delta.south.manet").records, 1);
}
END_TEST

START_TEST(only_an_approved_key_joins_and_only_for_its_domains)
{
    start_world(0);
    world_add(world, "eta.north.manet")->config.key = keyring_key(world->keyring, 1);
    world_add(world, "beta.south.manet")->config.key = keyring_key(world->keyring, 1);
    world_add(world, "theta.north.manet")->config.key = keyring_key(world->keyring, 2);
    for (size_t i = SITES; i < world->count; i++)
        sites[i].bootstrap = sites[ALPHA].config.endpoint;
    world_start_all(world, HEARTBEAT_MS);
    ck_assert_uint_eq(ask(BETA, "rover.eta.north.manet").records, 1);
    for (size_t outsider = SITES + 1; outsider < world->count; outsider++) {
        ck_assert_uint_gt(sites[outsider].events[OVERLAY_REFUSED], 0);
        ck_assert_int_eq(overlay_state(sites[outsider].overlay), OVERLAY_CUT_OFF);
        ck_assert_int_eq(ask(outsider, "rover.alpha.north.manet").rcode, DNS_RCODE_SERVFAIL);
        for (size_t i = 0; i < SITES; i++)
            ck_assert_ptr_null(route(i, outsider));
    }
}
END_TEST

START_TEST(a_replay_revives_nobody)
{
    start_world(0);
    tap(_i == 0 ? PACKET_JOIN : PACKET_CONFIRMATION, BETA, DELTA, false);
    world_run(world, HEARTBEAT_MS);
    site_stop(&sites[BETA], false);
    for (int i = 0; i < 400; i++) {
        play_kept(BETA);
        world_run(world, 100);
    }
    ck_assert_int_eq(route(DELTA, BETA)->state, PEER_UNREACHABLE);
    ck_assert_uint_eq(sites[DELTA].events[OVERLAY_BACK], 0);
    play_kept(ZETA);
    ck_assert_uint_eq(overlay_count(sites[DELTA].overlay, OVERLAY_COUNT_WRONG_SOURCE), 1);
}
END_TEST

START_TEST(a_lost_answer_is_asked_for_again_and_an_old_one_is_no_answer)
{
    struct outcome outcome;
    start_world(0);
    tap(PACKET_ANSWER, BETA, ZETA, true);
    start(&outcome, ZETA, "rover.beta.south.manet", DNS_OPCODE_FORCE, 0);
    world_run(world, 500);
    world->tap = NULL;
    ck_assert(!outcome.ended);
    world_run(world, 1500);
    ck_assert_uint_eq(outcome.records, 1);

    site_stop(&sites[BETA], false);
    start(&outcome, ZETA, "rover.beta.south.manet", DNS_OPCODE_FORCE, 0);
    play_kept(BETA);
    world_run(world, 2999);
    ck_assert_int_eq(outcome.rcode, DNS_RCODE_SERVFAIL);
}
END_TEST

/* The site `_i` answers a lookup in beta's domain with one record of beta's and one of alpha's. */
START_TEST(a_server_supplies_no_records_outside_its_domains)
{
    const uint8_t *name = (const uint8_t *)"\5rover\4beta\5south\5manet";
    const uint8_t *foreign = (const uint8_t *)"\1x\5alpha\5north\5manet";
    static const uint8_t address[16] = {0xfd};
    struct outcome outcome;
    start_world(0);
    tap(PACKET_ANSWER, BETA, ZETA, true);
    start(&outcome, ZETA, "rover.beta.south.manet", DNS_OPCODE_QUERY, 0);
    world_run(world, 500);
    ck_assert(packet_parse(&packet, kept.data, kept.size));
    world->tap = NULL;

    struct overlay_query query = {.envelope = packet.envelope};
    uint8_t message[DNS_CLASSIC_SIZE];
    struct builder builder;
    query.envelope.token = packet.envelope.nonce;
    builder_start(&builder, message, sizeof message, 0, DNS_FLAG_QR | DNS_FLAG_AA);
    builder_question(&builder, name, DNS_TYPE_AAAA);
    builder_record(&builder, DNS_ANSWER,
                   &(struct record){name, DNS_TYPE_AAAA, DNS_CLASS_IN, 9, 16, address});
    builder_record(&builder, DNS_ADDITIONAL,
                   &(struct record){foreign, DNS_TYPE_AAAA, DNS_CLASS_IN, 9, 16, address});
    overlay_answer(sites[_i].overlay, &query, message, builder_finish(&builder), world->now);
    world_run(world, 100);
    ck_assert(outcome.ended);
    ck_assert_uint_eq(outcome.records, _i == BETA);
}
END_TEST

START_TEST(one_notification_reaches_all_who_wait)
{
    struct outcome first, again, other;
    start_world(0);
    start(&first, ZETA, "away.beta.south.manet", DNS_OPCODE_SETAAL, 1);
    world_run(world, 1000);
    start(&other, ZETA, "away.beta.south.manet", DNS_OPCODE_SETAAL, 2);
    world_run(world, 5000);
    ck_assert(!first.ended && first.deliveries == 1 && first.rcode == DNS_RCODE_ALNOERR);
    start(&again, ZETA, "away.beta.south.manet", DNS_OPCODE_SETAAL, 1);
    world_run(world, 1000);
    ck_assert(first.ended && first.rcode == -1 && !other.ended);

    site_notify(&sites[BETA]);
    world_run(world, 50);
    ck_assert(again.ended && again.rcode == DNS_RCODE_ALNOTIF && again.records == 1);
    ck_assert(other.ended && other.rcode == DNS_RCODE_ALNOTIF && other.records == 1);

    start(&first, ZETA, "away.beta.south.manet", DNS_OPCODE_SETAAL, 1);
    world_run(world, (world->config.wait_s + 1) * 1000);
    ck_assert(first.ended && first.rcode == -1 && first.deliveries == 2);
}
END_TEST

START_TEST(lookups_past_the_limit_fail_at_once)
{
    struct tally tally = {0};
    start_world(0);
    for (size_t i = 0; i < OVERLAY_MOST_LOOKUPS + 5; i++)
        traffic_ask_site(&tally, &sites[BETA], &sites[DELTA]);
    ck_assert_uint_eq(tally.failed, 5);
    traffic_finish(world, &tally);
    ck_assert_uint_eq(tally.resolved, OVERLAY_MOST_LOOKUPS);
}
END_TEST

START_TEST(a_fifth_of_all_packets_may_be_lost)
{
    start_world(10);
    world->loss_percent = 20;
    world_run(world, 10 * HEARTBEAT_MS);
    const struct tally tally = traffic_random(world, 1000);
    ck_assert_uint_ge(tally.resolved, 970);
    ck_assert_uint_eq(tally.resolved + tally.failed, tally.asked);
}
END_TEST

START_TEST(a_reload_changes_domains_and_withdraws_approvals)
{
    start_world(0);
    site_add_domain(&sites[ZETA], "eta.west.manet");
    overlay_configure(sites[ZETA].overlay, &sites[ZETA].config, world->now);
    site_arm(&sites[ZETA]);
    world_run(world, 2000);
    ck_assert_uint_eq(ask(BETA, "rover.eta.west.manet").records, 1);

    sites[ALPHA].config.approvals = &world->approvals[2];
    sites[ALPHA].config.approval_count = 1;
    overlay_configure(sites[ALPHA].overlay, &sites[ALPHA].config, world->now);
    ck_assert(route(ALPHA, DELTA) == NULL && route(ALPHA, GAMMA) != NULL);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, end_world);
    tcase_add_test(tests, the_first_two_of_a_group_climb);
    tcase_add_test(tests, the_authority_is_cached_for_its_ttl);
    tcase_add_test(tests, equal_routes_are_chosen_at_random);
    tcase_add_test(tests, missing_names_are_told_from_empty_ones);
    tcase_add_test(tests, a_site_owns_what_no_deeper_site_does);
    tcase_add_test(tests, a_replica_is_learned_from_an_answer_and_takes_over);
    tcase_add_test(tests, a_dead_gateway_is_passed_over_and_replaced);
    tcase_add_test(tests, a_dead_site_outlives_those_who_knew_it_but_not_for_ever);
    tcase_add_test(tests, a_group_that_loses_all_gateways_finds_the_tree_again);
    tcase_add_test(tests, stored_routes_do_without_the_bootstrap_server);
    tcase_add_test(tests, only_an_approved_key_joins_and_only_for_its_domains);
    tcase_add_loop_test(tests, a_replay_revives_nobody, 0, 2);
    tcase_add_test(tests, a_lost_answer_is_asked_for_again_and_an_old_one_is_no_answer);
    tcase_add_loop_test(tests, a_server_supplies_no_records_outside_its_domains, EPSILON, BETA + 1);
    tcase_add_test(tests, one_notification_reaches_all_who_wait);
    tcase_add_test(tests, lookups_past_the_limit_fail_at_once);
    tcase_add_test(tests, a_fifth_of_all_packets_may_be_lost);
    tcase_add_test(tests, a_reload_changes_domains_and_withdraws_approvals);
}
