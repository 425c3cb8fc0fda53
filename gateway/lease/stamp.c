#include "gateway/lease/stamp.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define TAG "manet-lease=1"
#define MOST_DIGITS 15

void stamp_make(struct stamp *stamp, const struct address *address, int64_t heard)
{
    char text[ADDRESS_TEXT_SIZE];
    *stamp = (struct stamp){.address = *address, .heard = heard};
    stamp->rdata[0] = (uint8_t)snprintf((char *)stamp->rdata + 1, STAMP_SIZE - 1,
                                        TAG " %s %" PRId64, address_to_text(address, text), heard);
    stamp->size = (uint16_t)(1 + stamp->rdata[0]);
}

/* Words after the time are left for later versions. */
static bool stamp_parse(struct stamp *stamp, const struct record *record)
{
    char text[STAMP_SIZE] = "", *rest = NULL;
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
    stamp->heard = strtoll(heard, NULL, 10);
    stamp->size = record->size;
    memcpy(stamp->rdata, record->rdata, record->size);
    return address_from_text(&stamp->address, address);
}

void stamps_collect(struct stamps *stamps, const struct message *response)
{
    struct record_cursor cursor;
    record_cursor_start(&cursor, response);
    stamps->count = 0;
    while (stamps->count < STAMPS_MOST && record_cursor_next(&cursor)) {
        if (cursor.section == DNS_ANSWER && cursor.record.type == DNS_TYPE_TXT &&
            name_equal(cursor.record.name, response->question.name) &&
            stamp_parse(&stamps->items[stamps->count], &cursor.record))
            stamps->count++;
    }
}
