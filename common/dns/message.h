/* Reads DNS messages in place, with no allocation. The bytes must outlive the view. */
#ifndef MANET_COMMON_DNS_MESSAGE_H
#define MANET_COMMON_DNS_MESSAGE_H

#include "common/dns/name.h"
#include "common/dns/rdata.h"
#include "common/dns/types.h"

struct question {
    uint8_t name[NAME_SIZE];
    uint16_t type;
    uint16_t class;
};

struct message {
    const uint8_t *data;
    size_t size;
    uint16_t id;
    uint16_t flags; /* enum dns_flag bits alone */
    uint8_t opcode;
    uint16_t rcode; /* with EDNS's upper bits */
    bool has_question;
    struct question question; /* the root and zeros if there is none */
    uint16_t counts[DNS_SECTION_COUNT];
    size_t records_at;
    struct {
        bool present;
        uint8_t version;
        bool dnssec_ok; /* the DO bit */
        uint16_t udp_size;
        struct reader options;
    } edns;
    size_t tsig_at; /* where the TSIG record starts; 0 if there is none */
};

/* A record with uncompressed data, which it does not own. */
struct record {
    const uint8_t *name;
    uint16_t type;
    uint16_t class;
    uint32_t ttl;
    uint16_t size;
    const uint8_t *rdata;
};

/* Walks a message. `record` and `section` hold until the next step. */
struct record_cursor {
    struct record record;
    enum dns_section section;
    const struct message *message;
    struct reader reader;
    uint32_t index;
    uint8_t name[NAME_SIZE];
    uint8_t expanded[RDATA_EXPANDED_SIZE];
};

/*
 * Checks the whole message: at most one question, well-formed names, addresses of the right size,
 * one OPT at most, TSIG last, no bytes left over. Records of class ANY or NONE may be empty, as in
 * an UPDATE. On failure the header's fields are still set if there is a header, for a FORMERR.
 */
bool message_parse(struct message *message, const uint8_t *data, size_t size);
/* The data of the first EDNS option with this code. */
bool message_option(const struct message *message, uint16_t code, struct reader *option);
/* How large a UDP reply to this request may be. */
size_t message_reply_size(const struct message *request);
/* Whether `reply` is a response with this ID to this question. */
bool message_answers(const struct message *reply, uint16_t id, const uint8_t *name, uint16_t type);

void record_cursor_start(struct record_cursor *cursor, const struct message *message);
/* Steps to the next record of a parsed message, passing over OPT and TSIG. */
bool record_cursor_next(struct record_cursor *cursor);

#endif
