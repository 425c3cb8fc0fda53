/* The record types that a zone file may name, and the form of their data. */
#ifndef MANET_GATEWAY_ZONE_FILE_TYPES_H
#define MANET_GATEWAY_ZONE_FILE_TYPES_H

#include "common/dns/wire.h"
#include "gateway/zone/file/lexer.h"

enum field_kind {
    FIELD_PLAIN = '.',
    FIELD_NAME = 'n',
    FIELD_HOST = 'h',      /* a name or an address */
    FIELD_GROUPS = 'g',    /* hexadecimal groups, which may lack their leading zeros */
    FIELD_PARAMETER = 'p', /* of SVCB */
    FIELD_TEXT = 't',
    FIELD_TYPE = 'y',
    FIELD_ENCODED = 'e', /* hexadecimal or Base64, with blanks anywhere */
};

typedef bool data_reader(struct writer *out, const struct lexer *lexer, struct word first,
                         const uint8_t *origin);

struct type_syntax {
    const char *name;
    uint16_t number;
    const char *fields; /* one enum field_kind for each word; the last repeats */
    /* For the types that libzscanner lacks: a type of the same form, or our own reader. */
    const char *read_as;
    data_reader *read;
};

/* Takes a mnemonic or TYPEnnn. Returns NULL if the type is not in the table. */
const struct type_syntax *type_syntax_find(const char *text);

#endif
