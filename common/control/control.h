/*
 * The control socket: how manetctl talks to manetd.
 *
 * It is a UNIX stream socket that carries JSON objects, one a line, in UTF-8.
 * A connection carries one request:
 *
 *     {"version": 1, "command": "who", ...arguments}
 *
 * The daemon sends any number of items and then one result or one error:
 *
 *     {"item": {...}}
 *     {"result": {...}}
 *     {"error": {"code": "denied", "message": "..."}}
 *
 * Then it closes the connection, except after `watch` and `publish`. Closing
 * the connection cancels the request, so a client must not shut down its
 * sending side early. Both sides skip members and lines that they do not know.
 *
 * Names are in presentation form with no final dot. All strings are valid
 * UTF-8 without NUL (other bytes become U+FFFD), but text from other nodes may
 * hold control characters: the client escapes it for its output.
 *
 * Error codes
 *     usage      a malformed request or a bad argument
 *     version    the request's version or command is unknown to this daemon
 *     denied     the command needs root or the group `manet`
 *     busy       a limit was reached; try again later
 *     not-found  no such name or address
 *     no-data    the name exists but has no record of that type
 *     timeout    `wait` ran out of time
 *     refused    the name or address is not one of the mesh's
 *     failed     anything else
 *
 * RECORD is {"name", "type": "AAAA", "ttl", "data"}, with the data in zone-file
 * form (RFC 3597's where the type has no other).
 *
 * status
 *     result: {
 *       "version": the daemon's, "pid", "uptime_s", "config_file",
 *       "config_error": why the last reload was rejected, or null,
 *       "run_error": why the sockets or the cache file cannot be made, or null,
 *       "node": this node's ID in hex, "domain", "port",
 *       "directory": bool, "in_sync": bool, "nodes": count with this one,
 *       "complete": in sync, and no node is known to keep out of the directory,
 *       "parent": our parent's ID in the tree, or null,
 *       "leader": null or {"node", "name" or null, "local": bool, "hops"},
 *       "key": the name of the key that signs, or null,
 *       "names": [{"name", "kind": "short" | "unique" | "alias" | "host",
 *                  "state": "verifying" | "held" | "lost"}],
 *       "addresses": [text], all that it publishes, the primary ones first,
 *       "left_out": {"interfaces": bool, "addresses": bool, "devices": bool},
 *                   for a limit,
 *       "devices": the count of those in `host-files` that are shared,
 *       "host_files": [{"path", "entries", "bad_lines", "error": or null,
 *                       "state": "read" | "bad-lines" | "missing" | "hidden" |
 *                                "forbidden" | "failed"}],
 *       "managed_address": null or {"address", "state": "verifying" | "held"},
 *       "interfaces": [{"name", "index", "multicast": bool, "ipv4": bool,
 *                       "ipv6": bool, "addresses": [text], "bytes_sent",
 *                       "bytes_received", "heartbeat_ms", "rtt_ms",
 *                       "bit_rate": from the settings, or null}],
 *       "neighbours": [{"node", "name" or null, "interface", "address",
 *                       "hears_us": bool, or null while unknown,
 *                       "directory": whether it takes part in that,
 *                       "quality": percent of its beacons that arrive, or null,
 *                       "rtt_ms": or null until it has answered a ping}],
 *       "strangers": [{"address", "interface", "age_s", "reason":
 *                      "unsigned" | "unknown-key" | "wrong-key"}],
 *       "conflicts": [{"kind": "name" | "address", "subject",
 *                      "rival": its unique name or null}],
 *       "counters": {lower_snake_case name: count that only grows},
 *       "counter_help": {the same name: what it counts}
 *     }
 *     A stranger is a sender in range whose messages we reject: it has no key,
 *     a key whose name we lack (we may have none), or another secret.
 *
 * resolve {"name": a name or an address, "type": number, "force": bool}
 *     Without "type": both address families, or PTR for an address.
 *     items: RECORD
 *     result: {}
 *
 * who {"refresh": bool}
 *     With "refresh", or if this or another node has the directory off, the
 *     daemon collects first, which takes a few seconds. Items come in no order.
 *     items: {"name": the short name or, if it was lost, the unique one,
 *             "unique_name", "addresses": [text] that lead to it from here,
 *             "candidates": [{"address", "rank"}] for all of its addresses,
 *             "aliases": [name], "hosts": [{"name", "addresses": [text]}],
 *             "devices": [{"name", "short_name": or null, "addresses": [text]}],
 *             "user_name", "affiliation", "email_address", "phone_number",
 *             "description", "local": bool,
 *             "node": ID, "parent": ID or null, "leader": bool}
 *     result: {}
 *     "node", "parent" and "leader" are the tree that `manetctl map` draws;
 *     "parent" is as of the last collection, so ask with "refresh" for it.
 *
 * services {"service": "_http._tcp", or absent for all}
 *     items, in no order: {"service": "_http._tcp", "target", "port",
 *                          "priority", "weight", "local": bool, "node": ID,
 *                          "addresses": [text] of the target,
 *                          "device": whether the target is a device of the node,
 *                          "instance": plain text, or null for a plain SRV record,
 *                          "txt": [string], "subtypes": [text]}
 *     result: {}
 *     In a "txt" string a backslash is doubled, and a byte that is not printable
 *     UTF-8 is a backslash and three decimal digits.
 *
 * zone
 *     items: RECORD, for each record that this node answers for
 *     result: {"domain", "ttl"}
 *
 * wait {"name", "timeout_ms": absent for no limit}
 *     items, once the name resolves: its address RECORDs
 *     result: {}
 *
 * watch
 *     result: {}
 *     Then {"event": {"kind": "directory"}} whenever `who` or `services` may
 *     have changed, at most ten times a second. Ask again on a new connection.
 *
 * publish {"service": "_http._tcp", "port", "priority", "weight",  (privileged)
 *          "instance", "txt", "subtypes": as `services` gives them,
 *          "host": the device that offers it, if not the node:
 *                  {"name": one label, "addresses": [text],
 *                   "identity": text that is the same wherever the device is seen}}
 *     result: {"name": the type's full name, "dns_sd": whether it is an instance}
 *     The service is offered until the connection closes. Any of the last four
 *     arguments makes it a DNS-SD instance, by default named after the user ID.
 *     A later request for the same instance replaces the earlier one while both
 *     are open, if it has the same host name, or no host and the same port.
 *     Otherwise it gets the error `failed`.
 *
 * conflict {"address"}  (privileged)
 *     result: {"managed": true if the daemon configured the address itself and
 *              can replace it, false if it can only warn}
 *
 * reload  (privileged)
 *     result: {}, once the new configuration is in force
 *     The error `failed` says why the old one stays.
 */
#ifndef MANET_COMMON_CONTROL_CONTROL_H
#define MANET_COMMON_CONTROL_CONTROL_H

#include <jansson.h>

#define CONTROL_PATH MANET_RUN_DIR "/control"
#define CONTROL_VERSION 1

/* The longest request and the longest line of a reply, in bytes. */
#define CONTROL_REQUEST_MAX 8192
#define CONTROL_LINE_MAX (4 * 1024 * 1024)

/* What control_receive() found. */
enum control_reply {
    CONTROL_ITEM,
    CONTROL_RESULT,
    CONTROL_ERROR,
    CONTROL_EVENT,
    CONTROL_TIMEOUT,     /* no whole line in time; the client is still usable */
    CONTROL_INTERRUPTED, /* a signal handler ran; the client is still usable */
    CONTROL_CLOSED,      /* the daemon closed the connection */
    CONTROL_BROKEN,      /* a read error or a line that is no reply; see errno */
};

struct control_client;

/*
 * Connects to the socket at `path` and sends `command` with `arguments`, an
 * object or NULL, whose reference it takes over. Waits at most a few seconds.
 * Returns NULL with errno set: ENOENT and ECONNREFUSED mean that no daemon runs.
 */
struct control_client *control_open(const char *path, const char *command, json_t *arguments);

/*
 * Waits up to `timeout_ms` (negative: no limit) for the next line. For an item,
 * result, error or event, `*body` is the inner object and the caller releases
 * it with json_decref(); otherwise it is NULL.
 */
enum control_reply control_receive(struct control_client *client, int timeout_ms, json_t **body);

/* The descriptor, to poll once control_receive() has given CONTROL_TIMEOUT. */
int control_descriptor(const struct control_client *client);

/* Ends the request. Accepts NULL. */
void control_close(struct control_client *client);

#endif
