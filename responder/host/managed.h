/* Keeps the address that the mesh protocol chose in `address-prefix` on an interface and on disk.
 */
#ifndef MANET_RESPONDER_HOST_MANAGED_H
#define MANET_RESPONDER_HOST_MANAGED_H

#include "responder/host/inventory.h"
#include "responder/host/state.h"

struct managed {
    struct state *state; /* holds the address */
    bool verified;       /* the mesh has verified it in this run, so it may be configured */
};

/* Stores a verified address; managed_restore() then configures it. */
void managed_take(struct managed *managed, const struct address *address);
/* Takes the address off its interface and forgets it. Any other address is left alone. */
void managed_drop(struct managed *managed, const struct address *address);
/* Drops the address if it lies outside the prefix, which may be of size 0. */
void managed_confine(struct managed *managed, const struct prefix *prefix);
/* Configures the address on interface `home`, unless some interface has it already. */
void managed_restore(const struct managed *managed, const struct inventory *inventory,
                     uint32_t home);

#endif
