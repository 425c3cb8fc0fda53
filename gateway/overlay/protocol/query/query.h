/* A query as it travels through the overlay. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_QUERY_QUERY_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_QUERY_QUERY_H

#include "common/dns/builder.h"
#include "gateway/overlay/protocol/wire/packet.h"

#define QUESTION_MESSAGE_SIZE (DNS_HEADER_SIZE + NAME_SIZE + 4)

struct overlay_question {
    uint8_t name[NAME_SIZE];
    uint16_t type;
    uint8_t opcode; /* QUERY, FORCE or SETAAL */
};

/* This holds no pointers, and is all that is needed to answer the query later. */
struct overlay_query {
    struct overlay_question question;
    struct envelope envelope;
};

/* A final query has found no deeper site, and goes to the owner of the domain above its name. */
static inline bool overlay_query_is_final(const struct overlay_query *query)
{
    return (query->envelope.flags & ENVELOPE_FINAL) != 0;
}

/* Writes a DNS message that holds only the question, and returns its size. */
static inline size_t overlay_question_write(uint8_t out[QUESTION_MESSAGE_SIZE],
                                            const struct overlay_question *question, uint16_t flags,
                                            uint16_t rcode)
{
    struct builder builder;
    builder_start(&builder, out, QUESTION_MESSAGE_SIZE, 0, flags);
    builder.opcode = question->opcode;
    builder.rcode = rcode;
    builder_question(&builder, question->name, question->type);
    return builder_finish(&builder);
}

#endif
