/* Looks a name up through the daemon, or without one in the way that the module does. */
#ifndef MANET_CLI_LOOKUP_H
#define MANET_CLI_LOOKUP_H

#include "cli/daemon.h"
#include "common/address.h"
#include "common/dns/name.h"

struct lookup {
    uint8_t name[NAME_SIZE]; /* the reverse name of an address */
    struct address address;  /* of size 0 for a name */
    bool relative;           /* such as `rover` or `_http._tcp`: it still lacks the domain */
    uint16_t type;           /* 0 for both kinds of address */
    bool force;
    bool brief; /* without a daemon, two tries will do */
};

/* Takes a name or an address; `type` may be 0. Prints an error if it is neither. */
bool lookup_parse(struct lookup *lookup, const char *text, uint16_t type);
/*
 * Whether the daemon answers within `patience_ms`. If so, its domain completes a relative name.
 * Call it ahead of either of the next two.
 */
bool lookup_greet_daemon(struct lookup *lookup, int64_t patience_ms);
/* Both leave RECORDs in `reply->items`. */
bool lookup_through_daemon(struct reply *reply, const struct lookup *lookup);
bool lookup_direct(struct reply *reply, struct lookup *lookup);

#endif
