/* Any text as a zone file. What loads must be a sound zone that answers for each of its names. */
#include <stdlib.h>

#include "gateway/zone/file.h"
#include "tests/fuzz/target.h"
#include "tests/unit/zone_fixture.h"

static void look_up_all(const struct zone *zone)
{
    for (const struct node *node = NULL; (node = zone_next(zone, node)) != NULL;) {
        struct question question = {.type = DNS_TYPE_ANY};
        name_copy(question.name, node->name);
        fixture_look_up(zone, &question, 0, DNS_STREAM_SIZE);
        question.type = DNS_TYPE_MX;
        fixture_look_up(zone, &question, 0, DNS_CLASSIC_SIZE);
        if (name_join(question.name, (const uint8_t *)"\5below", node->name))
            fixture_look_up(zone, &question, 0, DNS_CLASSIC_SIZE);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char error[ERROR_SIZE] = "";
    struct zone *zone = zone_new(FIXTURE_APEX, 1);
    const bool loaded = zone_file_parse(zone, (const char *)data, size, "file", error);
    if (loaded ? !fixture_zone_is_sound(zone) : strncmp(error, "file:", strlen("file:")) != 0)
        abort();
    if (loaded)
        look_up_all(zone);
    zone_free(zone);
    return 0;
}
