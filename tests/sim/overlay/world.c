#include "tests/sim/overlay/world.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/dns/builder.h"

#define LEAST_DELAY_MS 2
#define MOST_DELAY_MS 40

void *world_allocate(size_t count, size_t size)
{
    return must(calloc(count > 0 ? count : 1, size));
}

static uint32_t site_number(const struct site *site)
{
    return (uint32_t)(site - site->world->sites);
}

static struct address make_address(uint32_t number, unsigned hops)
{
    uint8_t bytes[16] = {0xfd};
    struct writer writer = writer_of(bytes + 8, 8);
    writer_u32(&writer, hops);
    writer_u32(&writer, number);
    return address_from_bytes(bytes, sizeof bytes);
}

size_t site_number_of(const struct address *address)
{
    struct reader reader = reader_of(address->bytes + 12, 4);
    return reader_u32(&reader);
}

unsigned site_hops_of(const struct address *address)
{
    struct reader reader = reader_of(address->bytes + 8, 4);
    return reader_u32(&reader);
}

static void watch_for_loop(struct world *world, const struct endpoint *to, const uint8_t *data,
                           size_t size)
{
    static struct packet packet;
    const bool is_query = (data[2] & 0x80) == 0 && data[2] >> 3 != DNS_OPCODE_JOIN;
    if (!is_query || !packet_parse(&packet, data, size) ||
        (packet.envelope.flags & ENVELOPE_FINAL) != 0)
        return;
    for (size_t i = 0; i < packet.envelope.hops; i++)
        world->loops += packet.envelope.path[i] == server_id(to);
}

static void on_send(void *context, const struct endpoint *to, const uint8_t *data, size_t size)
{
    const struct site *site = context;
    struct world *world = site->world;
    const size_t number = site_number_of(&to->address);
    world->packets++;
    world->bytes += size;
    watch_for_loop(world, to, data, size);
    if (!entity_endpoint_valid(to))
        abort();
    if ((world->tap != NULL && !world->tap(world, site_number(site), number, data, size)) ||
        number >= world->count || world->sites[number].side != site->side ||
        random_below(&world->random, 100) < world->loss_percent)
        return;
    const int64_t delay =
        LEAST_DELAY_MS + random_below(&world->random, MOST_DELAY_MS - LEAST_DELAY_MS + 1);
    agenda_add(&world->agenda, (struct occurrence){.time = world->now + delay,
                                                   .from = site_number(site),
                                                   .to = (uint32_t)number,
                                                   .data = memcpy(must(malloc(size)), data, size),
                                                   .size = size});
}

static void answer(struct site *site, const struct overlay_query *query, uint16_t rcode)
{
    const struct address address = make_address(site_number(site), query->envelope.hops);
    uint8_t message[DNS_CLASSIC_SIZE];
    struct builder builder;
    builder_start(&builder, message, sizeof message, 0, DNS_FLAG_QR | DNS_FLAG_AA);
    builder.opcode = query->question.opcode;
    builder.rcode = rcode;
    builder_question(&builder, query->question.name, query->question.type);
    if (rcode == DNS_RCODE_NOERROR || rcode == DNS_RCODE_ALNOTIF)
        builder_record(&builder, DNS_ANSWER,
                       &(struct record){query->question.name, DNS_TYPE_AAAA, DNS_CLASS_IN, 10,
                                        address.size, address.bytes});
    overlay_answer(site->overlay, query, message, builder_finish(&builder), site->world->now);
}

static bool starts_with(const uint8_t *name, const char *label)
{
    return name[0] == strlen(label) && memcmp(name + 1, label, name[0]) == 0;
}

static void on_ask(void *context, const struct overlay_query *query)
{
    struct site *site = context;
    const uint8_t *name = query->question.name;
    if (query->question.opcode == DNS_OPCODE_SETAAL && starts_with(name, "away")) {
        site->has_wait = true;
        site->wait = *query;
        answer(site, query, DNS_RCODE_ALNOERR);
    } else {
        answer(site, query, starts_with(name, "missing") ? DNS_RCODE_NXDOMAIN : DNS_RCODE_NOERROR);
    }
}

void site_notify(struct site *site)
{
    if (site->has_wait)
        answer(site, &site->wait, DNS_RCODE_ALNOTIF);
    site->has_wait = false;
}

static void on_report(void *context, enum overlay_event event, const struct overlay_server *server)
{
    struct site *site = context;
    if (server->position_count > OVERLAY_MOST_DOMAINS)
        abort();
    site->events[event]++;
}

static void read_domain(struct overlay_domain *domain, const char *text)
{
    uint8_t name[NAME_SIZE];
    if (!name_from_text(name, text))
        abort();
    domain_from_name(domain, name);
}

static void approve(struct world *world, const char *key, const char *domain)
{
    struct overlay_approval *approval = &world->approvals[world->config.approval_count++];
    name_from_text(approval->key_name, key);
    read_domain(&approval->domain, domain);
}

struct world *world_new(uint64_t seed, size_t capacity)
{
    static const char keys[] = "key all { algorithm hmac-sha256; secret "
                               "\"c2ltdWxhdGVkIGtleSBmb3IgYWxsIHRoZSBzaXRlcy4=\"; };"
                               "key north { algorithm hmac-sha256; secret "
                               "\"c2ltdWxhdGVkIGtleSBmb3IgdGhlIG5vcnRoIG9ubHk=\"; };"
                               "key unapproved { algorithm hmac-sha256; secret "
                               "\"c2ltdWxhdGVkIGtleSB0aGF0IG5vYm9keSBvaydkLi4=\"; };";
    char error[KEYRING_ERROR_SIZE];
    struct world *world = world_allocate(1, sizeof *world);
    random_seed(&world->random, seed);
    world->sites = world_allocate(capacity, sizeof *world->sites);
    world->keyring = must(keyring_parse(keys, sizeof keys - 1, "keys", error));
    world->config = overlay_config_default();
    world->config.keyring = world->keyring;
    world->config.key = keyring_key(world->keyring, 0);
    world->config.approvals = world->approvals;
    approve(world, "all", "manet");
    approve(world, "all", "arpa");
    approve(world, "north", "north.manet");
    return world;
}

void world_free(struct world *world)
{
    for (size_t i = 0; i < world->count; i++)
        site_stop(&world->sites[i], false);
    agenda_free(&world->agenda);
    keyring_free(world->keyring);
    free(world->sites);
    free(world);
}

struct site *world_add(struct world *world, const char *domain)
{
    const uint32_t number = (uint32_t)world->count++;
    struct site *site = &world->sites[number];
    *site = (struct site){.world = world, .config = world->config};
    site->config.endpoint = (struct endpoint){make_address(number, 0), OVERLAY_PORT, 0};
    site->config.domains = site->domains;
    site->config.bootstraps = &site->bootstrap;
    site->config.bootstrap_count = 1;
    site->bootstrap = world->sites[random_below(&world->random, number)].config.endpoint;
    site_add_domain(site, domain);
    return site;
}

void site_add_domain(struct site *site, const char *domain)
{
    read_domain(&site->domains[site->config.domain_count++], domain);
}

void site_arm(struct site *site)
{
    const int64_t deadline = overlay_deadline(site->overlay);
    if (deadline >= site->timer)
        return;
    site->timer = deadline;
    agenda_add(&site->world->agenda,
               (struct occurrence){.time = deadline, .to = site_number(site)});
}

void site_start(struct site *site)
{
    struct world *world = site->world;
    const struct overlay_hooks hooks = {on_send, on_ask, on_report, site};
    site->overlay = must(overlay_new(&site->config, &hooks, &world->random, world->now));
    if (site->stored != NULL && overlay_restore(site->overlay, site->stored, site->stored_size,
                                                world->now, world->now / 1000) != SNAPSHOT_OK)
        abort();
    site->timer = INT64_MAX;
    site_arm(site);
}

void site_stop(struct site *site, bool store_routes)
{
    const int64_t now = site->world->now;
    free(site->stored);
    site->stored = store_routes
                       ? must(overlay_save(site->overlay, now, now / 1000, &site->stored_size))
                       : NULL;
    overlay_free(site->overlay);
    site->overlay = NULL;
}

void world_start_all(struct world *world, int64_t gap_ms)
{
    for (size_t i = 0; i < world->count; i++) {
        if (world->sites[i].overlay != NULL)
            continue;
        site_start(&world->sites[i]);
        world_run(world, gap_ms);
    }
}

void world_inject(struct world *world, const struct endpoint *from, struct site *to,
                  const uint8_t *data, size_t size)
{
    overlay_receive(to->overlay, from, data, size, world->now);
    site_arm(to);
}

void world_run(struct world *world, int64_t milliseconds)
{
    const int64_t end = world->now + milliseconds;
    for (struct occurrence next; agenda_take(&world->agenda, end, &next);) {
        struct site *site = &world->sites[next.to];
        if (next.time > world->now)
            world->now = next.time;
        if (site->overlay != NULL && next.data != NULL) {
            world_inject(world, &world->sites[next.from].config.endpoint, site, next.data,
                         next.size);
        } else if (site->overlay != NULL && next.time == site->timer) {
            site->timer = INT64_MAX;
            overlay_tick(site->overlay, world->now);
            if (overlay_deadline(site->overlay) < world->now)
                abort();
            site_arm(site);
        }
        free(next.data);
    }
    world->now = end;
}

struct site *world_random_live_site(struct world *world)
{
    for (;;) {
        struct site *site = &world->sites[random_below(&world->random, (uint32_t)world->count)];
        if (site->overlay != NULL)
            return site;
    }
}

unsigned *world_shuffle(struct world *world, size_t count)
{
    unsigned *order = world_allocate(count, sizeof *order);
    for (unsigned i = 0; i < count; i++) {
        const unsigned other = random_below(&world->random, i + 1);
        order[i] = order[other];
        order[other] = i;
    }
    return order;
}
