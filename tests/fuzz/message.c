/* Whatever parses must survive being written and parsed again, record for record. */
#include <stdlib.h>

#include "common/address.h"
#include "common/dns/builder.h"
#include "common/dns/option.h"
#include "common/dns/ui.h"
#include "tests/fuzz/target.h"

static void require(bool condition)
{
    if (!condition)
        abort();
}

static void check_record(const struct record *record)
{
    char text[NAME_TEXT_SIZE];
    uint8_t again[NAME_SIZE];
    require(name_from_text(again, name_to_text(record->name, text)));
    require(name_equal(again, record->name));

    struct address address;
    if (address_from_reverse(&address, record->name)) {
        address_to_reverse(&address, again);
        require(name_equal(again, record->name));
    }
    struct ui ui;
    ui_decode(&ui, record->rdata, record->size);
}

static void check_same(const struct message *first, const struct message *second)
{
    struct record_cursor a;
    struct record_cursor b;
    record_cursor_start(&a, first);
    record_cursor_start(&b, second);
    while (record_cursor_next(&a)) {
        require(record_cursor_next(&b) && a.section == b.section);
        require(a.record.type == b.record.type && a.record.ttl == b.record.ttl);
        require(name_equal(a.record.name, b.record.name) && a.record.size == b.record.size);
        require(memcmp(a.record.rdata, b.record.rdata, a.record.size) == 0);
    }
    require(!record_cursor_next(&b));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static uint8_t buffer[DNS_STREAM_SIZE];
    struct message first;
    if (!message_parse(&first, data, size))
        return 0;
    struct mesh_option option;
    struct option_query query;
    if (option_find(&first, &option))
        option_query_read(&option.body, &query);

    struct builder builder;
    struct record_cursor cursor;
    bool whole = true;
    builder_start_reply(&builder, buffer, sizeof buffer, &first);
    for (record_cursor_start(&cursor, &first); whole && record_cursor_next(&cursor);) {
        check_record(&cursor.record);
        whole = builder_record(&builder, cursor.section, &cursor.record);
    }
    struct message second;
    require(message_parse(&second, buffer, builder_finish(&builder)));
    if (whole)
        check_same(&first, &second);
    return 0;
}
