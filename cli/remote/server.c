#include "cli/remote/server.h"

#include <errno.h>
#include <net/if.h>

#include "common/control/record.h"

#define DNS_PORT 53
/* A gateway takes up to 3 s to give up on another site. */
#define PATIENCE_MS 3600

enum cli_status remote_open(struct remote *remote, const struct invocation *invocation)
{
    const char *address = invocation->options[CLI_SERVER];
    struct endpoint *endpoint = &remote->server.endpoint;
    char interface[IF_NAMESIZE], error[KEYRING_ERROR_SIZE];
    remote->server = (struct exchange_server){0};
    remote->keyring = NULL;
    if (address == NULL)
        return cli_fail(CLI_USAGE, "--key goes with --server");
    if (!endpoint_from_text(endpoint, address, DNS_PORT, interface))
        return cli_fail(CLI_USAGE, "--server takes ADDRESS, IPV4:PORT or [IPV6]:PORT, not `%s`",
                        address);
    if (interface[0] != '\0' && (endpoint->ifindex = if_nametoindex(interface)) == 0)
        return cli_fail(CLI_FAILED, "there is no interface `%s`", interface);
    endpoint_to_text(endpoint, remote->text);
    if (!random_seed_secret(&remote->random))
        return cli_fail(CLI_FAILED, "no random numbers: %s", strerror(errno));
    if (!cli_has(invocation, CLI_KEY))
        return CLI_DONE;
    remote->keyring = keyring_load(invocation->options[CLI_KEY], error);
    if (remote->keyring == NULL)
        return cli_fail(CLI_FAILED, "%s", error);
    remote->server.keyring = remote->keyring;
    remote->server.key = keyring_key(remote->keyring, 0);
    return CLI_DONE;
}

void remote_close(struct remote *remote)
{
    keyring_free(remote->keyring);
}

void remote_prepare(struct remote *remote, struct exchange_request *request, uint8_t opcode,
                    const uint8_t *name, uint16_t type)
{
    exchange_start(request, (uint16_t)random_next(&remote->random), opcode, name, type);
    exchange_seal(request, &remote->server); /* a question alone always fits */
}

bool remote_ask(struct remote *remote, uint8_t opcode, const uint8_t *name, uint16_t type)
{
    struct exchange_request request;
    remote_prepare(remote, &request, opcode, name, type);
    return exchange_run(&request, &remote->server, PATIENCE_MS, &remote->response);
}

bool remote_lacks_opcode(const struct remote *remote)
{
    return exchange_lacks_opcode(&remote->response.message);
}

size_t remote_take_answers(const struct remote *remote, json_t *records)
{
    const struct message *response = &remote->response.message;
    const uint16_t type = response->question.type;
    size_t count = 0;
    struct record_cursor cursor;
    record_cursor_start(&cursor, response);
    while (record_cursor_next(&cursor) && cursor.section == DNS_ANSWER) {
        if (cursor.record.class == DNS_CLASS_IN &&
            (cursor.record.type == type || type == DNS_TYPE_ANY)) {
            json_array_append_new(records, control_record(&cursor.record));
            count++;
        }
    }
    return count;
}
