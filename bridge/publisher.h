/* Publishes the services of one LAN in the directory. */
#ifndef MANET_BRIDGE_PUBLISHER_H
#define MANET_BRIDGE_PUBLISHER_H

#include "bridge/lan.h"
#include "bridge/options.h"

struct publisher {
    struct publication *publications;
    bool full;
};

/* One pass. Without `connected` it only looks at the LAN, and leaves manetd alone. */
void publisher_update(struct publisher *publisher, struct lan *lan, const struct options *options,
                      bool connected);

#endif
