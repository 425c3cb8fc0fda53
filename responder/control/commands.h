/* manetd's control commands. common/control/control.h describes each of them. */
#ifndef MANET_RESPONDER_CONTROL_COMMANDS_H
#define MANET_RESPONDER_CONTROL_COMMANDS_H

#include "responder/control/listings.h"

struct commands {
    struct control_host host;
    struct listings listings;
};

/* Adds every command to the host's server, which `commands` must outlive. */
void commands_start(struct commands *commands, const struct control_host *host);

/* These pass on the mesh's `changed`, `updated` and `collected`. They only schedule work. */
void commands_name_changed(const struct commands *commands, const uint8_t *name);
void commands_updated(const struct commands *commands);
void commands_collected(struct commands *commands);

#endif
