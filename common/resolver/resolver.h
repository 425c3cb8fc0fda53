/*
 * Asks the mesh one question, through the multicast groups or the local daemon as the policy says,
 * and waits for the answer. It keeps no state, so any number of threads may ask at once.
 */
#ifndef MANET_COMMON_RESOLVER_RESOLVER_H
#define MANET_COMMON_RESOLVER_RESOLVER_H

#include "common/cache/entry.h"
#include "common/resolver/transport.h"
#include "common/resolver/view.h"

enum resolver_verdict {
    RESOLVER_ANSWERED, /* the name exists; it may have no record of the type */
    RESOLVER_MISSING,
    RESOLVER_REFUSED, /* the daemon says that it is no mesh name */
    RESOLVER_FAILED,  /* nobody could be asked, or the daemon or a gateway failed */
};

/*
 * `view` is of depth VIEW_LINKS; `force` passes the daemons' caches. It returns within the policy's
 * tries, plus 150 ms where the daemon is asked; or 3 s, if the daemon must ask another site.
 * `reply` is set for RESOLVER_ANSWERED, and parses. Neighbours whose addresses differ from those
 * in it get a DUR.
 */
enum resolver_verdict resolver_ask(const struct view *view, const uint8_t *name, uint16_t type,
                                   bool force, struct transport_message *reply);
/* What a reply says of the name that was asked for, without addresses that no node can have. */
void resolver_entry(const struct transport_message *reply, int64_t now, struct cache_entry *entry);

#endif
