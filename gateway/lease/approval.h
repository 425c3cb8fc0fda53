/* Asks a home domain's RADIUS server whether a host may have its name. */
#ifndef MANET_GATEWAY_LEASE_APPROVAL_H
#define MANET_GATEWAY_LEASE_APPROVAL_H

#include "common/random.h"
#include "gateway/lease/registration.h"
#include "gateway/lease/settings.h"

/* Blocks for as long as the home's RADIUS file allows. Unless approved, sets the host's `state`. */
enum outcome approval_ask(const struct home *home, struct registration *registration,
                          struct random *random);

#endif
