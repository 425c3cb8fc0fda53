/* Follows the services in manetd's directory, also across its restarts. */
#ifndef MANET_BRIDGE_DIRECTORY_H
#define MANET_BRIDGE_DIRECTORY_H

#include <avahi-common/watch.h>

#include "bridge/offer.h"
#include "bridge/options.h"

struct directory {
    const AvahiPoll *poll;
    bool *changed; /* set when another pass is needed */

    /* Those of the advertised types, in the same order on every node. */
    struct offer *offers;
    size_t count;

    struct control_client *connection; /* of `watch`; NULL while manetd is away */
    AvahiWatch *watch;
    int64_t list_at; /* 0 while the offers are current */
    bool warned;
};

/* Connects if need be, and lists the services again if they may have changed. */
void directory_update(struct directory *directory, const struct options *options);
/* Disconnects, and forgets the services. */
void directory_close(struct directory *directory);

#endif
