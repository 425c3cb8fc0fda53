/*
 * Writes a DNS message into the caller's buffer, with name compression: start, the question, the
 * records in the order of their sections, finish.
 */
#ifndef MANET_COMMON_DNS_BUILDER_H
#define MANET_COMMON_DNS_BUILDER_H

#include "common/dns/message.h"

#define BUILDER_SUFFIXES 32
#define BUILDER_OPT_SIZE 11 /* without options */

struct builder {
    /* The header: free to change until builder_finish(). */
    uint16_t id;
    uint16_t flags;
    uint8_t opcode;
    uint16_t rcode;
    bool dnssec_ok; /* the DO bit, which a response copies (RFC 3225) */

    struct writer writer;
    uint16_t questions;
    uint16_t counts[DNS_SECTION_COUNT];
    bool edns;
    const uint8_t *options;
    uint16_t options_size;
    uint16_t suffix_count;
    struct {
        uint16_t at;
        uint8_t size;
    } suffixes[BUILDER_SUFFIXES];
};

/* To leave room for a signature, give a `capacity` that is smaller by its size. */
void builder_start(struct builder *builder, uint8_t *buffer, size_t capacity, uint16_t id,
                   uint16_t flags);
/* Starts the response to `request`: its ID, opcode, RD and question, and OPT if it had one. */
void builder_start_reply(struct builder *builder, uint8_t *buffer, size_t capacity,
                         const struct message *request);
/* Adds the question, of class IN. */
void builder_question(struct builder *builder, const uint8_t *name, uint16_t type);
/*
 * Makes builder_finish() add an OPT record, and sets its room aside now. `options` (code, length
 * and data of each; may be NULL) must last until then. A second call replaces the first.
 */
void builder_edns(struct builder *builder, const uint8_t *options, size_t size);
/* False if the record does not fit: the message is then as it was, and can be finished. */
bool builder_record(struct builder *builder, enum dns_section section, const struct record *record);
/* The message's size; 0 if the header, question and OPT do not fit. */
size_t builder_finish(struct builder *builder);

#endif
