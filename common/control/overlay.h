/*
 * manet-gatewayd's socket for the overlay. It speaks as control.h says, with these commands.
 *
 * routes
 *     items, one for each domain of each known server, in no order:
 *         {"domain", "address": "ADDRESS:PORT", "type": "TREE" | "CACHE", "layer",
 *          "ttl": seconds left, "state": "live" | "probing" | "expired" | "unreachable" | "lost",
 *          "unreachable_s": for how many seconds, or null}
 *     result: {"address", "state": "joining" | "joined" | "cut-off", "gateways": n,
 *              "domains": [{"domain", "layer", "group": its uppermost, or null for the top}],
 *              "counters": {lower_snake_case name: count that only grows}}
 *     A lost server is an unreachable one whose place in the tree nobody took.
 *
 * trace {"name", "type": number}
 *     items, as the reports come in:
 *         {"attempt", "hop": 0 for this gateway, "domain": the server's closest to the name,
 *          "address", "layer", "route": "TREE" | "CACHE" | null, "silent": bool, "time_ms"}
 *     result: {"rcode": "NOERROR", "records": [RECORD], "time_ms"}
 *     A silent server did not take the query, which then took another route if there was one.
 */
#ifndef MANET_COMMON_CONTROL_OVERLAY_H
#define MANET_COMMON_CONTROL_OVERLAY_H

#define CONTROL_OVERLAY_DIR MANET_RUN_DIR "-gateway"
#define CONTROL_OVERLAY_PATH CONTROL_OVERLAY_DIR "/overlay.sock"

#endif
