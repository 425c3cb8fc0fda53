/* The client's side of one DNS exchange with a unicast server: UDP, TCP if need be, and TSIG. */
#ifndef MANET_COMMON_CLIENT_EXCHANGE_H
#define MANET_COMMON_CLIENT_EXCHANGE_H

#include "common/address.h"
#include "common/dns/builder.h"
#include "common/tsig/tsig.h"

#define EXCHANGE_REQUEST_SIZE 4096

struct exchange_server {
    struct endpoint endpoint;
    const struct keyring *keyring; /* both NULL to go unsigned */
    const struct key *key;
};

struct exchange_request {
    struct builder builder; /* for more records, between exchange_start() and exchange_seal() */
    struct question question;
    struct tsig_mac mac;
    size_t size;
    uint8_t data[EXCHANGE_REQUEST_SIZE];
};

struct exchange_response {
    struct message message;
    const char *failure; /* why no response counted, in a few words */
    uint8_t data[DNS_STREAM_SIZE];
};

/* Like message_answers(), but a server that rejects a request need not repeat its question. */
bool exchange_matches(const struct message *response, uint16_t id, const struct question *question);

/* With EDNS, and RD on a plain query. */
void exchange_start(struct exchange_request *request, uint16_t id, uint8_t opcode,
                    const uint8_t *name, uint16_t type);
/* Finishes and signs the request. False if it is too large. */
bool exchange_seal(struct exchange_request *request, const struct exchange_server *server);
/*
 * Whether the `size` bytes in `response->data` answer the request, and are signed if it was. NOTIMP
 * alone counts unsigned, because servers send it before they look at a signature.
 */
bool exchange_accept(const struct exchange_request *request, const struct exchange_server *server,
                     struct exchange_response *response, size_t size);
/*
 * Sends a sealed request up to three times within `patience_ms`, and blocks until a response
 * counts. A truncated one is fetched again over TCP, unless the opcode is FORCE.
 */
bool exchange_run(const struct exchange_request *request, const struct exchange_server *server,
                  int patience_ms, struct exchange_response *response);

#endif
