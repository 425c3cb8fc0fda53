/*
 * A series of updates and queries, each after two bytes of length, a second apart. The zone must
 * stay sound, and its journal must bring back just what was in memory.
 */
#include <stdlib.h>

#include "gateway/zone/journal.h"
#include "tests/fuzz/target.h"
#include "tests/unit/zone_fixture.h"

static void store(struct journal *journal, struct zone *zone, struct moment now)
{
    char error[ERROR_SIZE];
    if (!journal_write(journal, &zone, 1, now, error))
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

static struct zone *replayed(struct journal *journal, struct moment now)
{
    char error[ERROR_SIZE];
    struct zone *zone = fixture_zone(fixture_zone_text);
    if (!journal_replay(journal, zone, now, error))
        abort();
    return zone;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char error[ERROR_SIZE];
    struct moment now = {.wall = INT64_C(1) << 40};
    struct journal *journal = journal_open(":memory:", error);
    struct zone *zone = replayed(journal, now);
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
    struct zone *again = replayed(journal, now);
    if (!fixture_zone_is_sound(zone) || !fixture_zones_equal(zone, again))
        abort();
    zone_free(again);
    zone_free(zone);
    journal_close(journal);
    return 0;
}
