/* For codec.py: reads messages, each behind a 16-bit length, and writes each as we rebuild it. */
#include <stdio.h>

#include "common/dns/builder.h"

/* 0 if we refuse the message. */
static size_t recode(const uint8_t *data, size_t size, uint8_t *out)
{
    struct message message;
    struct builder builder;
    struct record_cursor cursor;
    if (!message_parse(&message, data, size))
        return 0;
    builder_start_reply(&builder, out, DNS_STREAM_SIZE, &message);
    builder.flags = message.flags;
    builder.rcode = message.rcode;
    if (message.edns.present)
        builder_edns(&builder, message.edns.options.data, message.edns.options.size);
    for (record_cursor_start(&cursor, &message); record_cursor_next(&cursor);) {
        if (!builder_record(&builder, cursor.section, &cursor.record))
            return 0;
    }
    return builder_finish(&builder);
}

int main(void)
{
    static uint8_t in[DNS_STREAM_SIZE];
    static uint8_t out[2 + DNS_STREAM_SIZE];
    while (fread(in, 2, 1, stdin) == 1) {
        const size_t size = (size_t)in[0] << 8 | in[1];
        if (fread(in, 1, size, stdin) != size)
            return 1;
        const size_t rebuilt = recode(in, size, out + 2);
        out[0] = (uint8_t)(rebuilt >> 8);
        out[1] = (uint8_t)rebuilt;
        if (fwrite(out, 2 + rebuilt, 1, stdout) != 1)
            return 1;
    }
    return fflush(stdout) != 0;
}
