/* Asks a home domain's RADIUS server whether a host may have its name (the paper's RA). */
#ifndef MANET_GATEWAY_LEASE_APPROVAL_H
#define MANET_GATEWAY_LEASE_APPROVAL_H

#include "gateway/lease/registration.h"

/* Whether radcli can read this config file. */
bool approval_check(const char *config, char error[ERROR_SIZE]);
/* Blocks for as long as the config allows. Unless the host is approved, sets its `state`. */
enum outcome approval_ask(const char *config, struct registration *registration);

#endif
