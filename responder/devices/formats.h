/*
 * The lines of hosts files, and of the lease files of dnsmasq, odhcpd and Kea:
 *
 *   hosts    ADDRESS NAME...
 *   dnsmasq  EXPIRY MAC|IAID ADDRESS NAME CLIENT-ID|DUID
 *   odhcpd   # INTERFACE MAC|DUID ipv4|IAID NAME EXPIRY SUFFIX LENGTH ADDRESS/LENGTH...
 *   Kea      comma-separated values under a header. It is a journal: rows are only appended.
 */
#ifndef MANET_RESPONDER_DEVICES_FORMATS_H
#define MANET_RESPONDER_DEVICES_FORMATS_H

#include "responder/devices/entries.h"

enum format {
    FORMAT_HOSTS,
    FORMAT_DNSMASQ,
    FORMAT_ODHCPD,
    FORMAT_KEA,
};

enum kea_column {
    KEA_ADDRESS,
    KEA_HWADDR,
    KEA_CLIENT_ID,
    KEA_DUID,
    KEA_VALID_LIFETIME,
    KEA_EXPIRE,
    KEA_LEASE_TYPE,
    KEA_HOSTNAME,
    KEA_STATE,
    KEA_COLUMN_COUNT,
};

/* The state within one file. Start with `entries`, `first` and zeros. */
struct line_parser {
    struct entries *entries;
    size_t first;      /* the index of this file's first entry */
    uint32_t sequence; /* for the entries of the next line */
    enum format format;
    size_t kea_positions[KEA_COLUMN_COUNT]; /* counted from 1; 0 if the header lacks the column */
    size_t kea_width;
    /* What is wrong with the last line: `word` lies within it, and `fault` goes on from there. */
    const char *word;
    const char *fault;
};

/* Adds the line's entries, and overwrites the line. False if it is bad. */
bool formats_parse_line(struct line_parser *parser, char *line);

#endif
