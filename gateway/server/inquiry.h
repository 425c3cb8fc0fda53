/* Helpers for the modules that answer an inquiry. */
#ifndef MANET_GATEWAY_SERVER_INQUIRY_H
#define MANET_GATEWAY_SERVER_INQUIRY_H

#include "common/dns/builder.h"
#include "gateway/authority.h"

static inline void inquiry_start_reply(const struct inquiry *inquiry, struct builder *reply,
                                       uint8_t *buffer, size_t capacity)
{
    builder_start(reply, buffer, capacity, 0, DNS_FLAG_QR);
    reply->opcode = inquiry->opcode;
    builder_question(reply, inquiry->question.name, inquiry->question.type);
}

/* Delivers a response that is nothing but an rcode. */
static inline void inquiry_reply_rcode(const struct inquiry *inquiry, struct answer_sink sink,
                                       uint16_t rcode)
{
    uint8_t buffer[DNS_CLASSIC_SIZE];
    struct builder reply;
    const bool armed = rcode == DNS_RCODE_ALNOERR;
    inquiry_start_reply(inquiry, &reply, buffer, sizeof buffer);
    reply.rcode = rcode;
    reply.flags |= armed ? DNS_FLAG_AA : 0;
    sink.deliver(sink.context, buffer, builder_finish(&reply), !armed);
}

/* Whether both are the same question from the same asker. */
static inline bool inquiry_repeats(const struct inquiry *a, const struct inquiry *b)
{
    return a->question.type == b->question.type && endpoint_equal(&a->asker, &b->asker) &&
           name_equal(a->question.name, b->question.name);
}

static inline void sink_end(struct answer_sink sink)
{
    sink.deliver(sink.context, NULL, 0, true);
}

#endif
