/* A ticket keeps what is needed to reply to a request, now or later: EDNS size, key and client. */
#ifndef MANET_GATEWAY_SERVER_TICKET_H
#define MANET_GATEWAY_SERVER_TICKET_H

#include "common/dns/builder.h"
#include "common/system/listener.h"
#include "common/tsig/tsig.h"
#include "gateway/authority.h"

/* What sends and signs the replies. A reload replaces the keys. */
struct replier {
    struct listener *listener;
    const struct keyring *keyring; /* or NULL */
};

/* It can be copied, and stays valid across a reload. */
struct ticket {
    const struct replier *replier;
    struct listener_client client;
    struct message request; /* the header, question and EDNS size alone; no bytes behind it */
    bool is_signed;
    uint64_t key_tag;
    struct tsig_mac mac;
};

/* `check` is NULL for a request that is not signed. */
void ticket_init(struct ticket *ticket, const struct replier *replier,
                 const struct listener_client *client, const struct message *request,
                 const struct tsig_check *check);
/* NULL if the request was not signed, or a reload has removed its key. */
const struct key *ticket_key(const struct ticket *ticket);

/* Starts a reply of the size that the client can take, less the room for a signature. */
void ticket_start(const struct ticket *ticket, struct builder *reply, uint8_t *buffer,
                  size_t capacity);
/* Finishes and signs the reply. Returns its size; 0 if there is nothing to send. */
size_t ticket_finish(const struct ticket *ticket, struct builder *reply, size_t capacity);
/* Starts and finishes a reply that has only an rcode. */
size_t ticket_rcode(const struct ticket *ticket, uint16_t rcode, uint8_t *buffer, size_t capacity);

/*
 * A sink that passes responses on to the client, from a copy of the ticket. An ALNOTIF goes to the
 * address `notify` instead, unless that has size 0. `deliver` is NULL if memory is short.
 */
struct answer_sink ticket_sink(const struct ticket *ticket, const struct address *notify);

#endif
