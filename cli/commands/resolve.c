#include "cli/commands/commands.h"

#include "cli/lookup.h"
#include "cli/options.h"
#include "cli/output/records.h"
#include "cli/remote/remote.h"

enum cli_status command_resolve(const struct invocation *invocation)
{
    struct lookup lookup;
    uint16_t type = 0;
    if (!options_type(invocation, &type) || !lookup_parse(&lookup, invocation->operands[0], type))
        return CLI_USAGE;
    lookup.force = cli_has(invocation, CLI_FORCE);
    if (cli_has(invocation, CLI_SERVER) || cli_has(invocation, CLI_KEY))
        return remote_resolve(invocation, &lookup);

    struct reply reply;
    if (lookup_greet_daemon(&lookup, DAEMON_GREETING_MS))
        lookup_through_daemon(&reply, &lookup);
    else
        lookup_direct(&reply, &lookup);
    if (reply_is(&reply, "") || reply_not_found(&reply))
        records_print(invocation, reply.items);
    return reply_finish(&reply);
}
