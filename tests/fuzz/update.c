/*
 * A series of updates and queries, each after two bytes of length, a second apart. The zone must
 * stay sound, and its journal must bring back just what was in memory.
 */
#include <stdlib.h>

#include "tests/fuzz/checkpoint.h"
#include "tests/fuzz/journal.h"
#include "tests/fuzz/target.h"
#include "tests/unit/zone_fixture.h"

/* The second zone stays as it came from the file, until the journal is replayed into it. */
struct zones {
    struct zone *live;
    struct zone *replayed;
};

static void *zones_new(unsigned variant)
{
    (void)variant;
    struct zones *zones = malloc(sizeof *zones);
    if (zones != NULL)
        *zones = (struct zones){fixture_zone(fixture_zone_text), fixture_zone(fixture_zone_text)};
    return zones;
}

static void store(struct journal *journal, struct zone *zone, struct moment now)
{
    char error[ERROR_SIZE];
    if (zone->change_count > 0 && !journal_write(journal, &zone, 1, now, error))
        abort();
    zone_commit(zone);
}

static void take(struct journal *journal, struct zone *zone, const struct message *message,
                 struct moment now)
{
    if (message->opcode != DNS_OPCODE_UPDATE) {
        if (name_within(message->question.name, FIXTURE_APEX))
            fixture_look_up(zone, &message->question, now.boot, message_reply_size(message));
        return;
    }
    const uint16_t rcode =
        update_apply(zone, &fixture_policy, message, FIXTURE_KEY, now.boot).rcode;
    if (rcode != DNS_RCODE_NOERROR && zone->change_count != 0)
        abort();
    store(journal, zone, now);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct checkpoint checkpoint;
    char error[ERROR_SIZE];
    struct moment now = {.wall = INT64_C(1) << 40};
    struct journal *journal = empty_journal();
    struct zones *zones = checkpoint_enter(&checkpoint, zones_new, 0);
    struct zone *zone = zones->live;
    for (struct reader input = reader_of(data, size); reader_left(&input) > 0;) {
        const struct reader bytes = reader_slice(&input, reader_u16(&input));
        struct message message;
        now.boot += 1000;
        now.wall += 1000;
        zone_expire(zone, now.boot);
        store(journal, zone, now);
        if (message_parse(&message, bytes.data, bytes.size))
            take(journal, zone, &message, now);
    }
    if (!journal_replay(journal, zones->replayed, now, error) || !fixture_zone_is_sound(zone) ||
        !fixture_zones_equal(zone, zones->replayed))
        abort();
    zone_free(zones->replayed);
    zone_free(zone);
    free(zones);
    checkpoint_leave(&checkpoint);
    return 0;
}
