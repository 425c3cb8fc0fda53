#include "cli/commands/commands.h"

#include "cli/lookup.h"
#include "cli/options.h"
#include "cli/output/records.h"
#include "cli/remote/remote.h"
#include "cli/signals.h"
#include "common/clock.h"
#include "common/control/record.h"
#include "common/macros.h"

#define PAUSE_MS 250

static bool wait_through_daemon(struct reply *reply, const struct lookup *lookup, int64_t deadline)
{
    json_t *arguments = json_pack("{so}", "name", control_name(lookup->name));
    if (deadline == CLOCK_NEVER)
        return daemon_ask(reply, "wait", arguments, -1);
    const int64_t now = clock_now();
    const int64_t left = MAX_OF(deadline - now, 0);
    json_object_set_new(arguments, "timeout_ms", json_integer(left));
    return daemon_ask(reply, "wait", arguments, left + DAEMON_GREETING_MS);
}

/* Boot scripts wait before the daemon or the radio is up, so only a wrong name ends it early. */
static bool wait_for(struct reply *reply, struct lookup *lookup, int64_t deadline)
{
    char text[NAME_TEXT_SIZE];
    for (;;) {
        if (lookup_greet_daemon(lookup, DAEMON_GREETING_MS)
                ? wait_through_daemon(reply, lookup, deadline)
                : lookup_direct(reply, lookup))
            return true;
        if (reply_is(reply, "refused") || reply_is(reply, "usage"))
            return false;
        const int64_t now = clock_now();
        if (now >= deadline || reply_is(reply, "timeout"))
            return reply_fail(reply, "timeout", "%s did not appear in time",
                              name_to_text(lookup->name, text));
        reply_free(reply);
        signals_wait(-1, MIN_OF(deadline, now + PAUSE_MS));
    }
}

enum cli_status command_wait(const struct invocation *invocation)
{
    struct lookup lookup;
    int64_t timeout_ms = 0;
    if (!options_timeout(invocation, &timeout_ms) ||
        !lookup_parse(&lookup, invocation->operands[0], 0))
        return CLI_USAGE;
    if (lookup.type != 0 && cli_has(invocation, CLI_SERVER))
        return cli_fail(CLI_USAGE, "with --server, wait takes the name of a host");
    lookup.brief = true;
    const int64_t deadline = timeout_ms < 0 ? CLOCK_NEVER : clock_now() + timeout_ms;
    if (cli_has(invocation, CLI_SERVER) || cli_has(invocation, CLI_KEY))
        return remote_wait(invocation, &lookup, deadline);

    struct reply reply;
    if (wait_for(&reply, &lookup, deadline) || reply_not_found(&reply))
        records_print(invocation, reply.items);
    return reply_finish(&reply);
}
