/* Senders in range whose messages the daemon rejects, in the words of `status` and `doctor`. */
#ifndef MANET_CLI_STRANGERS_H
#define MANET_CLI_STRANGERS_H

#include "cli/output/rows.h"

static inline const char *stranger_reason(const json_t *stranger, const json_t *status)
{
    if (row_is(stranger, "reason", "unsigned"))
        return "no key: it does not sign";
    if (row_is(stranger, "reason", "wrong-key"))
        return "wrong key: same name as ours, another secret";
    if (!row_is(stranger, "reason", "unknown-key"))
        return row_text(stranger, "reason");
    return row_is(status, "key", "") ? "it has a key, and we have none"
                                     : "wrong key: it signs with one that we lack";
}

#endif
