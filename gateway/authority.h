/*
 * Answers for the names that are this gateway's own: its zones, and the mesh of the local manetd.
 * An inquiry goes in, and whole DNS responses come out, with ID 0 and neither OPT nor TSIG.
 */
#ifndef MANET_GATEWAY_AUTHORITY_H
#define MANET_GATEWAY_AUTHORITY_H

#include "common/address.h"
#include "common/dns/message.h"

/* How long a SETAAL, a request to be told when a name appears, waits unless it is repeated. */
#define WAIT_SECONDS_MAX 300

struct authority;

struct inquiry {
    struct question question;
    uint8_t opcode; /* QUERY, FORCE or SETAAL */
    /* A repeated SETAAL from one asker for one question replaces the earlier, which then ends. */
    struct endpoint asker;
};

/*
 * Takes the responses to one inquiry, perhaps before the call that asked has returned. Exactly one
 * call has `last` set. Only ALNOERR, which confirms a wait, comes without it; the last call then
 * brings the ALNOTIF, which says that the name has appeared. A last
 * `message` of NULL means that there is nothing to send: the wait expired or was replaced, or the
 * gateway is stopping. deliver() must not make a new inquiry.
 */
struct answer_sink {
    void (*deliver)(void *context, const uint8_t *message, size_t size, bool last);
    void *context;
};

/* A name that it does not own gets REFUSED. */
void authority_ask(struct authority *authority, const struct inquiry *inquiry,
                   struct answer_sink sink);

#endif
