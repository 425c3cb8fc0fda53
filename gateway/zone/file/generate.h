/* BIND's directive `$GENERATE START-STOP[/STEP] OWNER [TTL] [CLASS] TYPE DATA`. */
#ifndef MANET_GATEWAY_ZONE_FILE_GENERATE_H
#define MANET_GATEWAY_ZONE_FILE_GENERATE_H

#include "gateway/zone/file/lexer.h"

#define GENERATE_LINE_SIZE 4096

struct generator {
    uint32_t left; /* lines still to make */
    uint32_t value;
    uint32_t step;
    char pattern[GENERATE_LINE_SIZE];
};

/* Starts from the directive's words, the first being the range. Returns the fault, or NULL. */
const char *generator_start(struct generator *generator, const struct lexer *lexer,
                            struct word range);
/* Makes the next line of the zone file. Returns the fault, or NULL. */
const char *generator_next(struct generator *generator, char line[GENERATE_LINE_SIZE]);

#endif
