/*
 * Turns the text of a record's type and data into wire format. libzscanner does the work. It takes
 * fewer spellings than BIND and NSD do, so the words are first rewritten into one that it takes.
 */
#ifndef MANET_GATEWAY_ZONE_FILE_DATA_H
#define MANET_GATEWAY_ZONE_FILE_DATA_H

#include "common/dns/message.h"
#include "gateway/zone/file/lexer.h"

struct data_parser;

/* Returns NULL if memory is short. */
struct data_parser *data_parser_new(void);
void data_parser_free(struct data_parser *parser);
/*
 * Reads the words from `type` on, and sets the record's type and data, which hold until the next
 * call. Returns the fault, or NULL.
 */
const char *data_parse(struct data_parser *parser, const struct lexer *lexer, struct word type,
                       const uint8_t *origin, struct record *record);

#endif
