/*
 * Seeded histories of edits, updates, leases, reloads and restarts. After each step the zone must
 * serve what a plain model of the manual's rules does.
 */
#include <stdio.h>

#include "common/dns/builder.h"
#include "common/macros.h"
#include "common/random.h"
#include "gateway/server/loader.h"
#include "tests/unit/scratch.h"
#include "tests/unit/suite.h"
#include "tests/unit/zone_fixture.h"

#define HISTORIES 40
#define STEPS 300
#define WALL (INT64_C(1) << 40)
#define FILE_TTL 300
/* With so many more names, copying the dynamic records takes the loader several steps. */
#define PADDING "$GENERATE 1-70 pad$ TXT x\n"

static const char *const names[] = {"a.home", "b.home", "c.b.home"};

static const struct {
    uint16_t type, size;
    const char *rdata, *text;
} values[] = {
    {DNS_TYPE_A, 4, "\1\1\1\1", "A 1.1.1.1"},
    {DNS_TYPE_A, 4, "\2\2\2\2", "A 2.2.2.2"},
    {DNS_TYPE_A, 4, "\3\3\3\3", "A 3.3.3.3"},
    {DNS_TYPE_TXT, 2, "\1x", "TXT x"},
    {DNS_TYPE_CNAME, 3, "\1x", "CNAME x."},
    {DNS_TYPE_CNAME, 3, "\1y", "CNAME y."},
    {DNS_TYPE_DHCID, 6, "\0\0\1\0\0\0", "DHCID AAABAAAA"},
};

enum {
    NAME_COUNT = COUNT_OF(names),
    VALUE_COUNT = COUNT_OF(values),
    FIRST_ALIAS = 4,
    DHCID = 6, /* last, because its expiry depends on that of the others */
};

/* What the model knows of one possible record. */
struct cell {
    bool filed, hidden, dynamic, leased;
    int64_t expires;
};

struct world {
    struct random random;
    int64_t now;
    struct cell cells[NAME_COUNT][VALUE_COUNT];
    struct journal *journal;
    struct catalog *catalog;
    uint32_t last_serial;
    uint32_t last_content;
};

struct change_draft {
    size_t name, value;
    uint16_t class;
    bool whole_name;
};

static struct zone_settings zone_settings = {.name = "\4home", .file = (char[]){"zone"}};
static const struct gateway_settings settings = {.zones = &zone_settings, .zone_count = 1};

static bool is_alias(size_t value)
{
    return values[value].type == DNS_TYPE_CNAME;
}

static bool model_overrides(const struct cell *cells, size_t value)
{
    for (size_t other = 0; other < VALUE_COUNT; other++) {
        const bool fixed_address = cells[DHCID].dynamic && values[value].type == DNS_TYPE_A &&
                                   values[other].type == DNS_TYPE_A;
        if (cells[other].filed && !cells[other].hidden &&
            (other == value || is_alias(other) || is_alias(value) || fixed_address))
            return true;
    }
    return false;
}

static bool model_serves(const struct cell *cells, size_t value)
{
    return (cells[value].filed && !cells[value].hidden) ||
           (cells[value].dynamic && !model_overrides(cells, value));
}

static void model_expire(struct world *world)
{
    for (size_t name = 0; name < NAME_COUNT; name++) {
        bool guards = false;
        for (size_t value = 0; value < VALUE_COUNT; value++) {
            struct cell *cell = &world->cells[name][value];
            if (cell->leased && cell->expires <= world->now && !(value == DHCID && guards))
                cell->dynamic = false;
            guards |= cell->dynamic && (values[value].type == DNS_TYPE_A || cell->leased);
        }
    }
}

static bool model_is_for_host(const struct world *world, const struct change_draft *change)
{
    const struct cell *cells = world->cells[change->name];
    bool found = (change->value == DHCID && !change->whole_name) || cells[DHCID].dynamic;
    for (size_t value = 0; value < VALUE_COUNT; value++)
        found |= cells[value].dynamic && cells[value].leased;
    return found;
}

static void model_delete(struct cell *cell, bool for_host)
{
    cell->dynamic = false;
    cell->hidden |= cell->filed && !for_host;
}

static void model_add(struct cell *cells, size_t value, bool for_host, int64_t expires)
{
    for (size_t other = 0; other < VALUE_COUNT; other++) {
        if (is_alias(other) != is_alias(value) &&
            (model_serves(cells, other) || cells[other].dynamic))
            return;
    }
    for (size_t other = 0; other < VALUE_COUNT; other++) {
        if (is_alias(value) && is_alias(other))
            model_delete(&cells[other], for_host);
    }
    if (cells[value].filed && !for_host) {
        cells[value].hidden = false;
        return;
    }
    cells[value].dynamic = true;
    cells[value].leased = expires != CLOCK_NEVER;
    cells[value].expires = expires;
}

static void model_change(struct world *world, const struct change_draft *change, bool for_host,
                         uint32_t lease)
{
    struct cell *cells = world->cells[change->name];
    if (change->class == DNS_CLASS_IN) {
        model_add(cells, change->value, for_host,
                  lease > 0 ? world->now + lease * INT64_C(1000) : CLOCK_NEVER);
        return;
    }
    for (size_t value = 0; value < VALUE_COUNT; value++) {
        if (change->whole_name || value == change->value ||
            (change->class == DNS_CLASS_ANY && values[value].type == values[change->value].type))
            model_delete(&cells[value], for_host);
    }
}

static struct record record_of(size_t name, size_t value, uint8_t owner[NAME_SIZE])
{
    ck_assert(name_from_text(owner, names[name]));
    return (struct record){.name = owner,
                           .type = values[value].type,
                           .size = values[value].size,
                           .rdata = (const uint8_t *)values[value].rdata};
}

static struct moment moment_of(const struct world *world)
{
    return (struct moment){world->now, WALL + world->now};
}

static void store(const struct world *world)
{
    char error[ERROR_SIZE];
    ck_assert(journal_write(world->journal, world->catalog->zones, 1, moment_of(world), error));
    zone_commit(world->catalog->zones[0]);
}

static struct change_draft draft_change(struct random *random, struct builder *update)
{
    static const uint16_t classes[] = {DNS_CLASS_IN, DNS_CLASS_IN, DNS_CLASS_NONE, DNS_CLASS_ANY};
    uint8_t owner[NAME_SIZE];
    struct change_draft change = {.name = random_below(random, NAME_COUNT)};
    change.value = random_below(random, VALUE_COUNT);
    change.class = classes[random_below(random, COUNT_OF(classes))];
    change.whole_name = change.class == DNS_CLASS_ANY && random_below(random, 2) == 0;
    struct record record = record_of(change.name, change.value, owner);
    record.class = change.class;
    record.type = change.whole_name ? DNS_TYPE_ANY : record.type;
    record.size = change.class == DNS_CLASS_ANY ? 0 : record.size;
    record.ttl = change.class == DNS_CLASS_IN ? random_below(random, 2 * FILE_TTL) : 0;
    ck_assert(builder_record(update, DNS_AUTHORITY, &record));
    return change;
}

/* One in eight is undone, as on a full disk. */
static void step_update(struct world *world)
{
    struct random *random = &world->random;
    struct zone *zone = world->catalog->zones[0];
    uint8_t data[DNS_CLASSIC_SIZE], option[LEASE_OPTION_SIZE];
    const uint32_t lease = random_below(random, 3) == 0 ? 1 + random_below(random, 20) : 0;
    struct builder builder;
    builder_start(&builder, data, sizeof data, 1, 0);
    builder.opcode = DNS_OPCODE_UPDATE;
    builder_question(&builder, FIXTURE_APEX, DNS_TYPE_SOA);
    const struct lease_option asked = {.size = lease > 0 ? 4 : 0, .lease = lease};
    builder_edns(&builder, option, lease_option_write(&asked, option));
    struct change_draft changes[3];
    const size_t count = 1 + random_below(random, COUNT_OF(changes));
    bool for_host = lease > 0;
    for (size_t i = 0; i < count; i++) {
        changes[i] = draft_change(random, &builder);
        for_host |= model_is_for_host(world, &changes[i]);
    }

    struct message update;
    const struct zone_mark mark = zone_mark(zone);
    ck_assert(message_parse(&update, data, builder_finish(&builder)));
    ck_assert_uint_eq(update_apply(zone, &fixture_policy, &update, FIXTURE_KEY, world->now).rcode,
                      DNS_RCODE_NOERROR);
    if (random_below(random, 8) == 0) {
        zone_undo(zone, mark);
        return;
    }
    store(world);
    for (size_t i = 0; i < count; i++)
        model_change(world, &changes[i], for_host, lease);
    model_expire(world);
}

static void step_time(struct world *world)
{
    struct zone *zone = world->catalog->zones[0];
    world->now += random_below(&world->random, 10000);
    if (zone_expire(zone, world->now) > 0)
        zone->serial++;
    store(world);
    model_expire(world);
}

/* Gives one name an alias, nothing, or a mix of the other values. Returns the file's cells. */
static uint32_t write_file(struct world *world)
{
    const size_t edited = random_below(&world->random, NAME_COUNT);
    const uint32_t choice = random_below(&world->random, 32);
    FILE *file = fopen(zone_settings.file, "w");
    uint32_t filed = 0;
    ck_assert_ptr_nonnull(file);
    fprintf(file, "$TTL %d\n@ SOA ns admin 1 2 3 4 5\n@ NS ns\n", FILE_TTL);
    for (size_t name = 0; name < NAME_COUNT; name++) {
        for (size_t value = 0; value < VALUE_COUNT; value++) {
            const bool chosen = choice > 28 ? value == FIRST_ALIAS + choice % 2
                                            : choice < 16 && (choice >> value & 1) != 0;
            if (name == edited ? !chosen : !world->cells[name][value].filed)
                continue;
            fprintf(file, "%s. %s\n", names[name], values[value].text);
            filed |= 1U << (name * VALUE_COUNT + value);
        }
    }
    fputs(PADDING, file);
    ck_assert_int_eq(fclose(file), 0);
    return filed;
}

static void take_catalog(struct world *world, struct catalog *catalog, uint32_t filed)
{
    catalog_free(world->catalog);
    world->catalog = catalog;
    for (size_t i = 0; i < NAME_COUNT * VALUE_COUNT; i++) {
        struct cell *cell = &world->cells[i / VALUE_COUNT][i % VALUE_COUNT];
        cell->filed = (filed >> i & 1) != 0;
        cell->hidden &= cell->filed;
    }
}

static void check(struct world *world, int seed)
{
    const struct zone *zone = world->catalog->zones[0];
    uint32_t content = 0;
    for (size_t i = 0; i < NAME_COUNT * VALUE_COUNT; i++) {
        const size_t name = i / VALUE_COUNT, value = i % VALUE_COUNT;
        const struct cell *cells = world->cells[name];
        uint8_t owner[NAME_SIZE];
        const struct record record = record_of(name, value, owner);
        const struct entry *entry = entries_find(zone_entries(zone, owner), &record);
        const bool from_file = cells[value].filed && !cells[value].hidden;
        if ((entry != NULL) != model_serves(cells, value) ||
            (entry != NULL && from_file && (entry->ttl != FILE_TTL || entry->lease.seconds > 0)))
            ck_abort_msg("seed %d: %s %s", seed, names[name], values[value].text);
        content |= entry != NULL ? 1U << i : 0;
    }
    if (!serial_after(zone->serial, world->last_serial) &&
        (content != world->last_content || zone->serial != world->last_serial))
        ck_abort_msg("seed %d: the serial has not risen", seed);
    world->last_content = content;
    world->last_serial = zone->serial;
}

/* Updates and expiry go on between the loader's steps. */
static void step_reload(struct world *world, int seed)
{
    char error[ERROR_SIZE];
    const uint32_t filed = write_file(world);
    struct loader *loader = loader_new(&settings, world->catalog, world->journal, 1);
    enum progress progress;
    while ((progress = loader_step(loader, error)) == PROGRESS_MORE) {
        (random_below(&world->random, 4) == 0 ? step_time : step_update)(world);
        check(world, seed);
    }
    ck_assert_msg(progress == PROGRESS_DONE, "%s", error);
    take_catalog(world, loader_finish(loader), filed);
    journal_store_loaded(world->journal, world->catalog->zones, 1, moment_of(world));
}

static void step_restart(struct world *world)
{
    char error[ERROR_SIZE];
    const uint32_t filed = write_file(world);
    world->now += random_below(&world->random, 10000);
    take_catalog(world, catalog_load(&settings, NULL, 1, error), filed);
    ck_assert_msg(world->catalog != NULL && journal_replay(world->journal, world->catalog->zones[0],
                                                           moment_of(world), error),
                  "%s", error);
    model_expire(world);
}

START_TEST(the_zone_serves_what_the_model_does)
{
    char error[ERROR_SIZE];
    struct world world = {.journal = journal_open(":memory:", error)};
    random_seed(&world.random, (uint64_t)_i);
    for (unsigned step = 0; step < STEPS; step++) {
        const uint32_t kind = step == 0 ? 0 : random_below(&world.random, 16);
        if (kind == 0)
            step_restart(&world);
        else if (kind == 1)
            step_reload(&world, _i);
        else
            (kind < 6 ? step_time : step_update)(&world);
        check(&world, _i);
    }
    catalog_free(world.catalog);
    journal_close(world.journal);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_unchecked_fixture(tests, scratch_enter, scratch_leave);
    tcase_add_loop_test(tests, the_zone_serves_what_the_model_does, 0, HISTORIES);
}
