/* The server that --server and --key name. */
#ifndef MANET_CLI_REMOTE_SERVER_H
#define MANET_CLI_REMOTE_SERVER_H

#include "cli/daemon.h"
#include "common/client/exchange.h"
#include "common/random.h"

struct remote {
    struct exchange_server server;
    struct keyring *keyring;
    struct random random;
    char text[ENDPOINT_TEXT_SIZE];
    struct exchange_response response; /* the latest */
};

/* On failure it prints the cause, and there is nothing to close. */
enum cli_status remote_open(struct remote *remote, const struct invocation *invocation);
void remote_close(struct remote *remote);
/* Makes a sealed request with a new ID. */
void remote_prepare(struct remote *remote, struct exchange_request *request, uint8_t opcode,
                    const uint8_t *name, uint16_t type);
/* Blocks for one exchange. False if no response came. */
bool remote_ask(struct remote *remote, uint8_t opcode, const uint8_t *name, uint16_t type);
/* Whether the response is how a server, or a cache before it, turns down an unknown opcode. */
bool remote_lacks_opcode(const struct remote *remote);
/* Appends the response's answers of the type that was asked for. Returns how many. */
size_t remote_take_answers(const struct remote *remote, json_t *records);

#endif
