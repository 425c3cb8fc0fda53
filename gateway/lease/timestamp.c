#include "gateway/lease/timestamp.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define TAG "manet-lease=1"
#define MOST_DIGITS 15

void timestamp_make(struct timestamp *timestamp, const struct address *address, int64_t heard)
{
    char text[ADDRESS_TEXT_SIZE];
    *timestamp = (struct timestamp){.address = *address, .heard = heard};
    timestamp->rdata[0] =
        (uint8_t)snprintf((char *)timestamp->rdata + 1, TIMESTAMP_SIZE - 1, TAG " %s %" PRId64,
                          address_to_text(address, text), heard);
    timestamp->size = (uint16_t)(1 + timestamp->rdata[0]);
}

/* Words after the time are left for later versions. */
static bool timestamp_parse(struct timestamp *timestamp, const struct record *record)
{
    char text[TIMESTAMP_SIZE] = "", *rest = NULL;
    if (record->size == 0 || record->size != 1 + record->rdata[0])
        return false;
    memcpy(text, record->rdata + 1, record->rdata[0]);
    const char *tag = strtok_r(text, " ", &rest);
    if (tag == NULL || strcmp(tag, TAG) != 0)
        return false;
    const char *address = strtok_r(NULL, " ", &rest);
    const char *heard = address != NULL ? strtok_r(NULL, " ", &rest) : NULL;
    if (heard == NULL || strlen(heard) > MOST_DIGITS ||
        strspn(heard, "0123456789") != strlen(heard))
        return false;
    timestamp->heard = strtoll(heard, NULL, 10);
    timestamp->size = record->size;
    memcpy(timestamp->rdata, record->rdata, record->size);
    return address_from_text(&timestamp->address, address);
}

void timestamps_collect(struct timestamps *timestamps, const struct message *response)
{
    struct record_cursor cursor;
    record_cursor_start(&cursor, response);
    timestamps->count = 0;
    while (timestamps->count < TIMESTAMPS_MOST && record_cursor_next(&cursor)) {
        if (cursor.section == DNS_ANSWER && cursor.record.type == DNS_TYPE_TXT &&
            name_equal(cursor.record.name, response->question.name) &&
            timestamp_parse(&timestamps->items[timestamps->count], &cursor.record))
            timestamps->count++;
    }
}
