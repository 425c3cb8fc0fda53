#include "tests/sim/overlay/traffic.h"

#include <stdlib.h>

#include "common/macros.h"

#define MOST_VICTIMS 16

struct asked_query {
    struct tally *tally;
    struct site *from;
    int64_t started_at;
    struct overlay_domain domain;
};

static void count_address(const struct asked_query *query, const struct record *record)
{
    struct tally *tally = query->tally;
    const struct address address = address_from_bytes(record->rdata, record->size);
    const unsigned hops = site_hops_of(&address);
    const struct site *authority = &query->from->world->sites[site_number_of(&address)];
    bool right = false;
    for (size_t i = 0; i < authority->config.domain_count; i++)
        right |= domain_equal(&authority->domains[i], &query->domain);
    tally->resolved += right;
    tally->wrong += !right;
    tally->hops += hops;
    tally->most_hops = MAX_OF(tally->most_hops, hops);
    tally->over_bound += hops >= query->from->domains[0].labels + query->domain.labels - 1U;
}

static void on_result(void *context, const uint8_t *data, size_t size, bool last)
{
    struct asked_query *query = context;
    struct tally *tally = query->tally;
    struct message message;
    struct record_cursor cursor;
    if (!last || !message_parse(&message, data, size))
        abort();
    record_cursor_start(&cursor, &message);
    if (record_cursor_next(&cursor) && cursor.section == DNS_ANSWER)
        count_address(query, &cursor.record);
    else if (message.rcode == DNS_RCODE_NOERROR)
        tally->empty++;
    else if (message.rcode == DNS_RCODE_NXDOMAIN)
        tally->denied++;
    else
        tally->failed++;
    tally->slowest_ms = MAX_OF(tally->slowest_ms, query->from->world->now - query->started_at);
    free(query);
}

void traffic_ask(struct tally *tally, struct site *from, const char *label,
                 const struct overlay_domain *domain)
{
    struct overlay_question question = {.type = DNS_TYPE_AAAA, .opcode = DNS_OPCODE_QUERY};
    uint8_t head[NAME_SIZE];
    uint8_t tail[NAME_SIZE];
    domain_to_name(domain, tail);
    if (!name_from_text(head, label) || !name_join(question.name, head, tail))
        abort();
    struct asked_query *query = world_allocate(1, sizeof *query);
    *query = (struct asked_query){tally, from, from->world->now, *domain};
    tally->asked++;
    overlay_ask(from->overlay, &question, &from->config.endpoint,
                (struct overlay_sink){.deliver = on_result, .context = query}, from->world->now);
    site_arm(from);
}

void traffic_ask_site(struct tally *tally, struct site *from, const struct site *to)
{
    const uint32_t which = random_below(&from->world->random, (uint32_t)to->config.domain_count);
    traffic_ask(tally, from, "host", &to->domains[which]);
}

void traffic_finish(struct world *world, const struct tally *tally)
{
    while (tally->resolved + tally->wrong + tally->empty + tally->denied + tally->failed <
           tally->asked)
        world_run(world, 10);
}

struct tally traffic_random(struct world *world, size_t count)
{
    struct tally tally = {0};
    for (size_t i = 0; i < count; i++) {
        struct site *from = world_random_live_site(world);
        traffic_ask_site(&tally, from, world_random_live_site(world));
        world_run(world, 1);
    }
    traffic_finish(world, &tally);
    return tally;
}

static bool is_under(const struct site *site, const struct site *member, unsigned layer)
{
    return site->overlay != NULL && domain_shared(&site->domains[0], &member->domains[0]) >= layer;
}

static size_t kill_gateways(const struct site *member, unsigned layer, struct site **victims)
{
    struct world *world = member->world;
    struct site *gateways[MOST_VICTIMS];
    size_t found = 0;
    for (size_t i = 0; i < world->count && found < MOST_VICTIMS; i++) {
        struct site *site = &world->sites[i];
        if (is_under(site, member, layer) &&
            overlay_self(site->overlay)->positions[0].layer < layer)
            gateways[found++] = site;
    }
    const size_t first = random_below(&world->random, (uint32_t)found);
    const size_t count = MIN_OF(found, world->config.gateways - 1);
    for (size_t i = 0; i < count; i++) {
        victims[i] = gateways[(first + i) % found];
        site_stop(victims[i], true);
    }
    return count;
}

void traffic_without_gateways(struct tally *tally, const struct site *member, unsigned layer)
{
    struct world *world = member->world;
    struct site *victims[MOST_VICTIMS];
    const size_t count = kill_gateways(member, layer, victims);
    for (size_t i = 0; i < world->count; i++) {
        struct site *site = &world->sites[i];
        if (!is_under(site, member, layer))
            continue;
        traffic_ask(tally, world_random_live_site(world), "host", &site->domains[0]);
        traffic_ask_site(tally, site, world_random_live_site(world));
    }
    traffic_finish(world, tally);
    for (size_t i = 0; i < count; i++)
        site_start(victims[i]);
}
