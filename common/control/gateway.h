/*
 * The control socket of manet-gatewayd. It speaks as control.h says. Only root and the group
 * manet-gateway may run its commands.
 *
 * reload
 *     Ends when the new configuration is in use, or fails with the reason why it is not.
 *
 * dynamic {"name": optional; only this name and those under it}
 *     items, one for each record that updates have added or hidden, in no order:
 *         RECORD with {"zone", "state": "served" | "overridden" | "hidden",
 *                      "expires_s": seconds left, or null for a permanent record}
 *
 * drop {"name", "type": optional number, "data": optional, as `dynamic` gives it}
 *     Removes the matching dynamic records, and serves the matching hidden ones again.
 *     items: what was dropped, as above. Fails with "not-found" if nothing matches.
 */
#ifndef MANET_COMMON_CONTROL_GATEWAY_H
#define MANET_COMMON_CONTROL_GATEWAY_H

#define CONTROL_GATEWAY_DIR MANET_RUN_DIR "-gateway"
#define CONTROL_GATEWAY_PATH CONTROL_GATEWAY_DIR "/control.sock"

#endif
