/*
 * The unicast DNS client: UDP with retries, TCP where a message is too large for that, and TSIG.
 * A daemon runs exchanges on its event loop, and a command blocks in exchange_run().
 */
#ifndef MANET_COMMON_CLIENT_EXCHANGE_H
#define MANET_COMMON_CLIENT_EXCHANGE_H

#include "common/address.h"
#include "common/dns/builder.h"
#include "common/tsig/tsig.h"

#define EXCHANGE_REQUEST_SIZE 4096

struct event_base;
struct exchange;

enum exchange_transport {
    EXCHANGE_UDP_OR_TCP, /* TCP if the request is large or the response is truncated */
    EXCHANGE_UDP_ONLY,
    EXCHANGE_TCP_ONLY,
};

struct exchange_server {
    struct endpoint endpoint;
    const struct keyring *keyring; /* both NULL to go unsigned */
    const struct key *key;
};

struct exchange_request {
    struct builder builder; /* for more records, between exchange_start() and exchange_seal() */
    enum exchange_transport transport;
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

/* Starts a request with EDNS. A plain query has RD set. FORCE and SETAAL are for UDP only. */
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
/* Whether the server has rejected an opcode that it may not know. */
bool exchange_lacks_opcode(const struct message *response);

/*
 * Takes a response that exchange_accept() would count, or else NULL and the cause of the failure.
 * It runs only from the event loop, and may call any function on the exchange, or free it.
 */
typedef void exchange_handler(void *context, const struct message *response, const char *failure);

/* All requests of one exchange leave from one UDP port, a new one. NULL if memory is short. */
struct exchange *exchange_new(struct event_base *base, const struct exchange_server *server,
                              exchange_handler *handler, void *context);
/* Accepts NULL. */
void exchange_free(struct exchange *exchange);
/*
 * Sends a copy of a sealed request, in place of any earlier one. The handler runs once. UDP gets
 * three tries within `patience_ms`, and TCP gets as long again.
 */
void exchange_send(struct exchange *exchange, const struct exchange_request *request,
                   int64_t patience_ms);
/* After a response over UDP, waits for one more to the same request, and sends nothing. */
void exchange_await(struct exchange *exchange, int64_t patience_ms);

/* Runs one exchange, and blocks until it ends. */
bool exchange_run(const struct exchange_request *request, const struct exchange_server *server,
                  int patience_ms, struct exchange_response *response);

#endif
