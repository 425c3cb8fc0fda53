/*
 * Checks that a RADIUS response comes from a server that knows the secret.
 *
 * radcli 1.2.11 logs a wrong Response Authenticator and then accepts the response, and it offers no
 * way to see the packet. So this file defines recvfrom() for the whole program, and keeps a copy of
 * the last packet. If radcli should ever receive in another way, nothing verifies.
 */
#ifndef MANET_GATEWAY_LEASE_WITNESS_H
#define MANET_GATEWAY_LEASE_WITNESS_H

#include <stdbool.h>
#include <stdint.h>

#define RADIUS_AUTHENTICATOR_SIZE 16

void witness_forget(void);
/* Whether the last packet has the authenticator of RFC 2865, section 3, for this request. */
bool witness_verify(const uint8_t request[RADIUS_AUTHENTICATOR_SIZE], const char *secret);

#endif
