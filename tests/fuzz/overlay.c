/*
 * Feeds a live server of the overlay. The input's first byte says what the rest is. Usually that is
 * a series of datagrams, which we sign and can give the nonce that the server last sent, so that
 * they get past its checks. Whatever the server sends in return must parse.
 */
#include <stdlib.h>

#include "common/hash.h"
#include "common/macros.h"
#include "tests/fuzz/checkpoint.h"
#include "tests/fuzz/target.h"
#include "tests/sim/overlay/world.h"

#define MOST_STEPS 16
#define FUZZED_SITE 1
#define SETTLED_MS 30000

enum mode {
    STEPS_WHILE_JOINING,
    STEPS_WHEN_JOINED,
    STORED_TABLE,
    RAW_DATAGRAM,
    MODES,
};

enum step_flag {
    STEP_ECHO_NONCE = 0x01,
    STEP_ECHO_TOKEN = 0x02,
    STEP_ASK = 0x04,
    STEP_WAIT = 0x08,
    STEP_RESTART = 0x10,
    STEP_PAUSE_SHIFT = 5,
};

static struct envelope last_sent;
static size_t open_lookups;
static uint16_t last_ids[8]; /* for each site, the ID of the last join that it was sent */

static void require(bool condition)
{
    if (!condition)
        abort();
}

/* Nothing is delivered, because the input plays all other servers. */
static bool on_send(struct world *world, size_t from, size_t to, const uint8_t *data, size_t size)
{
    (void)world;
    (void)from;
    static struct packet sent;
    if (data[2] >> 3 == DNS_OPCODE_JOIN) {
        /* Most of what the server sends are repeated joins, which we need to check only once. */
        const uint16_t id = (uint16_t)(data[0] << 8 | data[1]);
        if (last_ids[to % COUNT_OF(last_ids)] == id)
            return false;
        last_ids[to % COUNT_OF(last_ids)] = id;
    }
    require(packet_parse(&sent, data, size));
    if (sent.kind == PACKET_JOIN || sent.kind == PACKET_QUERY)
        last_sent = sent.envelope;
    return false;
}

static void on_result(void *context, const uint8_t *data, size_t size, bool last)
{
    (void)context;
    struct message message;
    require(data != NULL ? message_parse(&message, data, size) : last);
    open_lookups -= last;
}

static void on_hop(void *context, const struct overlay_hop *hop)
{
    (void)context;
    require(hop->server->position_count > 0);
}

/* The other sites run only to fill our table. Site K has the address fd00::K. */
static void *world_prepare(unsigned joined)
{
    static const char *const domains[] = {"n.manet", "a.n.manet", "b.s.manet", "c.n.manet"};
    struct world *world = world_new(1, COUNT_OF(domains));
    world->config.cache_size = 2;
    world->config.heartbeat_ms = 10000;
    for (size_t i = 0; i < COUNT_OF(domains); i++)
        world_add(world, domains[i]);
    struct site *site = &world->sites[FUZZED_SITE];
    site_add_domain(site, "d.f.ip6.arpa");
    for (size_t i = 0; i < world->count; i++)
        world->sites[i].bootstrap = world->sites[2].config.endpoint;
    if (joined) {
        world_start_all(world, 1000);
        world_run(world, SETTLED_MS);
    } else {
        site_start(site);
    }
    for (size_t i = 0; i < world->count; i++) {
        if (i != FUZZED_SITE)
            site_stop(&world->sites[i], false);
    }
    world->tap = on_send;
    return world;
}

static void ask(struct site *site, uint8_t opcode)
{
    struct overlay_question question = {.type = DNS_TYPE_AAAA, .opcode = opcode};
    name_from_text(question.name, "h.b.s.manet");
    open_lookups++;
    overlay_ask(site->overlay, &question, &site->bootstrap,
                (struct overlay_sink){on_result, on_hop, NULL}, site->world->now);
    site_arm(site);
}

/* What parses is written again, and that must parse too. */
static void deliver_signed(struct site *site, uint8_t flags, struct reader bytes)
{
    static struct packet packet;
    static uint8_t datagram[OVERLAY_DATAGRAM_SIZE];
    if (!packet_parse(&packet, bytes.data, bytes.size))
        return;
    if ((flags & STEP_ECHO_NONCE) != 0)
        packet.envelope.nonce = last_sent.nonce;
    if ((flags & STEP_ECHO_TOKEN) != 0)
        packet.envelope.nonce = last_sent.token;
    const struct packet_parts parts = {
        packet.body.data,   packet.body.size,   &packet.sender.server, &packet.sender.details,
        packet.others.data, packet.others.size, &packet.envelope};
    const size_t size = packet_write(datagram, &parts, site->config.key);
    const uint64_t malformed = overlay_count(site->overlay, OVERLAY_COUNT_MALFORMED);
    world_inject(site->world, &packet.sender.server.endpoint, site, datagram, size);
    require(size == 0 || overlay_count(site->overlay, OVERLAY_COUNT_MALFORMED) == malformed);
}

/* A step is a byte of flags, a length of two bytes, and a datagram. */
static void run_steps(struct site *site, struct reader input)
{
    for (int i = 0; i < MOST_STEPS; i++) {
        const uint8_t flags = reader_u8(&input);
        const struct reader datagram = reader_slice(&input, reader_u16(&input));
        const int64_t pause = flags >> STEP_PAUSE_SHIFT;
        if (input.failed)
            break;
        if ((flags & STEP_RESTART) != 0) {
            site_stop(site, true);
            site_start(site);
        }
        world_run(site->world, 50 * pause * pause * pause);
        if ((flags & STEP_ASK) != 0)
            ask(site, (flags & STEP_WAIT) != 0 ? DNS_OPCODE_SETAAL : DNS_OPCODE_QUERY);
        deliver_signed(site, flags, datagram);
    }
}

/* We add the checksum, which the fuzzer could not guess. */
static void restore_table(struct site *site, struct reader table)
{
    uint8_t *stored = must(malloc(table.size + 8));
    struct writer writer = writer_of(stored, table.size + 8);
    writer_bytes(&writer, table.data, table.size);
    writer_u64(&writer, hash_bytes(0, stored, table.size));
    overlay_restore(site->overlay, stored, writer.at, site->world->now, 100);
    free(stored);
    world_run(site->world, 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct checkpoint checkpoints[2];
    if (size == 0)
        return 0;
    const enum mode mode = data[0] % MODES;
    const struct reader rest = reader_of(data + 1, size - 1);
    const bool joined = mode == STEPS_WHEN_JOINED;
    struct world *world = checkpoint_enter(&checkpoints[joined], world_prepare, joined);
    struct site *site = &world->sites[FUZZED_SITE];
    last_sent = (struct envelope){0};
    memset(last_ids, 0, sizeof last_ids);
    if (mode == STORED_TABLE)
        restore_table(site, rest);
    else if (mode == RAW_DATAGRAM)
        world_inject(world, &site->bootstrap, site, rest.data, rest.size);
    else
        run_steps(site, rest);
    world_free(world);
    checkpoint_leave(&checkpoints[joined]);
    require(open_lookups == 0);
    return 0;
}
