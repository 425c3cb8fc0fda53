/*
 * Feeds a live server of the overlay. The input is tried as it is, as a datagram and as a stored
 * table; then, cut into datagrams, each signed and with the nonce that the server last sent, so
 * that it gets past the checks. Whatever the server sends in return must parse.
 */
#include <stdlib.h>

#include "common/dns/builder.h"
#include "common/hash.h"
#include "gateway/overlay/protocol/overlay.h"
#include "tests/fuzz/target.h"

#define MOST_STEPS 16

enum step_flag {
    STEP_ECHO_NONCE = 0x01,
    STEP_ECHO_TOKEN = 0x02,
    STEP_ASK = 0x04,
    STEP_WAIT = 0x08,
    STEP_RESTART = 0x10,
    STEP_PAUSE_SHIFT = 5,
};

struct rig {
    struct overlay_config config;
    struct overlay_domain domains[2];
    struct overlay_approval approvals[2];
    struct endpoint bootstrap;
    struct random random;
    struct overlay *overlay;
    struct envelope last_sent;
    int64_t now;
    size_t open_lookups;
};

static struct packet packet;

static void require(bool condition)
{
    if (!condition)
        abort();
}

static void on_send(void *context, const struct endpoint *to, const uint8_t *data, size_t size)
{
    static struct packet sent;
    struct rig *rig = context;
    require(entity_endpoint_valid(to) && packet_parse(&sent, data, size));
    if (sent.kind == PACKET_JOIN || sent.kind == PACKET_QUERY)
        rig->last_sent = sent.envelope;
}

static void on_ask(void *context, const struct overlay_query *query)
{
    struct rig *rig = context;
    uint8_t message[DNS_CLASSIC_SIZE];
    struct builder builder;
    builder_start(&builder, message, sizeof message, 0, DNS_FLAG_QR | DNS_FLAG_AA);
    builder.opcode = query->question.opcode;
    builder_question(&builder, query->question.name, query->question.type);
    overlay_answer(rig->overlay, query, message, builder_finish(&builder), rig->now);
}

static void on_report(void *context, enum overlay_event event, const struct overlay_server *server)
{
    (void)context;
    (void)event;
    require(server->position_count <= OVERLAY_MOST_DOMAINS);
}

static void on_result(void *context, const uint8_t *data, size_t size, bool last)
{
    struct rig *rig = context;
    struct message message;
    require(data != NULL ? message_parse(&message, data, size) : last);
    rig->open_lookups -= last;
}

static void on_hop(void *context, const struct overlay_hop *hop)
{
    (void)context;
    require(hop->server->position_count > 0);
}

static const struct keyring *shared_keyring(void)
{
    static const char text[] = "key all { algorithm hmac-sha256; secret "
                               "\"c2ltdWxhdGVkIGtleSBmb3IgYWxsIHRoZSBzaXRlcy4=\"; };";
    static struct keyring *keyring;
    char error[KEYRING_ERROR_SIZE];
    if (keyring == NULL)
        keyring = keyring_parse(text, sizeof text - 1, "keys", error);
    return keyring;
}

static void rig_start(struct rig *rig)
{
    const struct overlay_hooks hooks = {on_send, on_ask, on_report, rig};
    rig->overlay = overlay_new(&rig->config, &hooks, &rig->random, rig->now);
    require(rig->overlay != NULL);
}

static void rig_prepare(struct rig *rig)
{
    *rig = (struct rig){.config = overlay_config_default()};
    random_seed(&rig->random, 1);
    domain_from_name(&rig->domains[0], (const uint8_t *)"\1a\1n\5manet");
    domain_from_name(&rig->domains[1], (const uint8_t *)"\1d\1f\3ip6\4arpa");
    domain_from_name(&rig->approvals[0].domain, NAME_MANET);
    domain_from_name(&rig->approvals[1].domain, (const uint8_t *)"\4arpa");
    for (size_t i = 0; i < 2; i++)
        name_from_text(rig->approvals[i].key_name, "all");
    endpoint_from_text(&rig->config.endpoint, "fd00::1", OVERLAY_PORT, NULL);
    endpoint_from_text(&rig->bootstrap, "fd00::2", OVERLAY_PORT, NULL);
    rig->config.domains = rig->domains;
    rig->config.domain_count = 2;
    rig->config.approvals = rig->approvals;
    rig->config.approval_count = 2;
    rig->config.bootstraps = &rig->bootstrap;
    rig->config.bootstrap_count = 1;
    rig->config.keyring = shared_keyring();
    rig->config.key = keyring_key(rig->config.keyring, 0);
    rig->config.cache_size = 2;
    rig->config.heartbeat_ms = 1000;
}

static void rig_pause(struct rig *rig, int64_t milliseconds)
{
    const int64_t end = rig->now + milliseconds;
    for (int64_t due; (due = overlay_deadline(rig->overlay)) <= end;) {
        rig->now = due > rig->now ? due : rig->now;
        overlay_tick(rig->overlay, rig->now);
        require(overlay_deadline(rig->overlay) >= rig->now);
    }
    rig->now = end;
}

static void rig_restart(struct rig *rig)
{
    size_t size;
    uint8_t *stored = overlay_save(rig->overlay, rig->now, 1, &size);
    overlay_free(rig->overlay);
    rig_start(rig);
    require(overlay_restore(rig->overlay, stored, size, rig->now, 2) == SNAPSHOT_OK);
    free(stored);
}

static void rig_ask(struct rig *rig, uint8_t opcode)
{
    struct overlay_question question = {.type = DNS_TYPE_AAAA, .opcode = opcode};
    name_from_text(question.name, "h.b.s.manet");
    rig->open_lookups++;
    overlay_ask(rig->overlay, &question, &rig->bootstrap,
                (struct overlay_sink){on_result, on_hop, rig}, rig->now);
}

/* What parses is written again, which must parse too. */
static void deliver_signed(struct rig *rig, uint8_t flags)
{
    static uint8_t datagram[OVERLAY_DATAGRAM_SIZE];
    if ((flags & STEP_ECHO_NONCE) != 0)
        packet.envelope.nonce = rig->last_sent.nonce;
    if ((flags & STEP_ECHO_TOKEN) != 0)
        packet.envelope.nonce = rig->last_sent.token;
    const struct packet_parts parts = {
        packet.body.data,   packet.body.size,   &packet.sender.server, &packet.sender.details,
        packet.others.data, packet.others.size, &packet.envelope};
    const size_t size = packet_write(datagram, &parts, rig->config.key);
    const uint64_t received = overlay_count(rig->overlay, OVERLAY_COUNT_MALFORMED);
    overlay_receive(rig->overlay, &packet.sender.server.endpoint, datagram, size, rig->now);
    require(size == 0 || overlay_count(rig->overlay, OVERLAY_COUNT_MALFORMED) == received);
}

/* A step is a byte of flags, a length of two bytes, and a datagram. */
static void run_steps(struct rig *rig, struct reader input)
{
    for (int i = 0; i < MOST_STEPS && reader_left(&input) > 0; i++) {
        const uint8_t flags = reader_u8(&input);
        const struct reader datagram = reader_slice(&input, reader_u16(&input));
        if ((flags & STEP_RESTART) != 0)
            rig_restart(rig);
        rig_pause(rig, 300 * (flags >> STEP_PAUSE_SHIFT));
        if ((flags & STEP_ASK) != 0)
            rig_ask(rig, (flags & STEP_WAIT) != 0 ? DNS_OPCODE_SETAAL : DNS_OPCODE_QUERY);
        if (packet_parse(&packet, datagram.data, datagram.size))
            deliver_signed(rig, flags);
    }
}

static void try_as_stored_table(struct rig *rig, const uint8_t *data, size_t size)
{
    uint8_t *stored = malloc(size + 8);
    require(stored != NULL);
    struct writer writer = writer_of(stored, size + 8);
    writer_bytes(&writer, data, size);
    writer_u64(&writer, hash_bytes(0, data, size));
    overlay_restore(rig->overlay, stored, writer.at, rig->now, 100);
    free(stored);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct rig rig;
    rig_prepare(&rig);
    rig_start(&rig);
    try_as_stored_table(&rig, data, size);
    rig_pause(&rig, 0);
    overlay_receive(rig.overlay, &rig.bootstrap, data, size, rig.now);
    run_steps(&rig, reader_of(data, size));
    overlay_free(rig.overlay);
    require(rig.open_lookups == 0);
    return 0;
}
