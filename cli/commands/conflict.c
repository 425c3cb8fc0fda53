#include "cli/commands/commands.h"

#include "cli/daemon.h"
#include "cli/output/rows.h"
#include "cli/output/writer.h"
#include "common/address.h"

enum cli_status command_conflict(const struct invocation *invocation)
{
    struct address address;
    char text[ADDRESS_TEXT_SIZE];
    if (!address_from_text(&address, invocation->operands[0]))
        return cli_fail(CLI_USAGE, "`%s` is no IPv6 or IPv4 address", invocation->operands[0]);
    address_to_text(&address, text);

    struct reply reply;
    if (!daemon_ask(&reply, "conflict", json_pack("{ss}", "address", text), DAEMON_QUICK_MS))
        return reply_finish(&reply);
    if (cli_has(invocation, CLI_JSON))
        writer_json(stdout, reply.result, false);
    else if (row_flag(reply.result, "managed"))
        (void)printf("Reported. manetd picked %s itself, and will settle the conflict.\n", text);
    else
        (void)printf("Reported. manetd did not pick %s, so it warns and does not change it.\n",
                     text);
    return reply_finish(&reply);
}
