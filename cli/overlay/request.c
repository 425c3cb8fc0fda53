#include "cli/overlay/overlay.h"

#include "common/control/overlay.h"

bool overlay_request(struct reply *reply, const char *command, json_t *arguments)
{
    if (daemon_ask_at(reply, "manet-gatewayd", CONTROL_OVERLAY_PATH, command, arguments,
                      DAEMON_QUICK_MS))
        return true;
    if (reply_is(reply, DAEMON_DOWN))
        reply_fail(reply, DAEMON_DOWN,
                   "no overlay here: `%s` works on a gateway, where manet-gatewayd runs with an "
                   "`overlay` group in gateway.conf",
                   command);
    return false;
}
