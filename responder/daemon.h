/*
 * manetd: the engine of responder/mesh/, and all that connects it to the machine.
 *
 *   main.c       flags and signals
 *   daemon.c     start, the event loop, stop
 *   setup.c      brings the engine and the sockets in line with the host and the configuration
 *   engine.c     what the engine calls back
 *   describe.c   the host's part of `manetctl status`
 *   publisher.c  the module's cache file
 *   waiter.c     local clients' shares of the air
 *   host/        interfaces, the state file, the managed address, the hook, capabilities
 *   network/     the mesh's sockets, and queries to the gateway
 *   local/       local DNS
 *   control/     the control socket
 */
#ifndef MANET_RESPONDER_DAEMON_H
#define MANET_RESPONDER_DAEMON_H

#include "responder/configuration.h"
#include "responder/control/server.h"
#include "responder/host/managed.h"
#include "responder/network/radio.h"

struct daemon {
    const char *config_path; /* NULL for the default */
    struct configuration *configuration;
    char error[CONFIGURATION_ERROR_SIZE]; /* why the start or the last reload failed, or "" */
    struct settings_service published[MESH_MOST_PUBLISHED];
    size_t published_count;

    struct inventory inventory;
    struct survey survey;
    bool outdated; /* these two, or the state: setup_refresh() is due */
    struct state state;
    struct managed managed;
    struct random random;

    struct mesh *mesh;
    struct waiters waiters;
    struct radio *radio;
    struct radio_counters radio_counters;
    struct forwarder *forwarder;
    uint64_t forwards;
    struct publisher *publisher;
    struct local_server *local;
    struct control_server *control;
    struct monitor *monitor;
    struct hooks *hooks;
    struct watchdog *watchdog;

    struct event_base *base;
    struct event *retry; /* of a setup_refresh() that failed */
    struct event *alarm; /* the engine's deadline */
    int alarm_fd;
    int64_t alarm_at;
    int lock_fd;
    int64_t started;
    bool stopping; /* clients then hear no more news */
};

/* daemon.c */

/* Takes over `configuration`. On failure `error` says why. Either way, daemon_stop() must follow.
 */
bool daemon_start(struct daemon *daemon, struct event_base *base, const char *config_path,
                  struct configuration *configuration);
/* Runs until `stopping` is set. False if the event loop fails. */
bool daemon_run(struct daemon *daemon);
/* Says goodbye, and releases everything. */
void daemon_stop(struct daemon *daemon);
/* Sets `error`, with the text of errno at its end. Returns false. */
bool daemon_fail(struct daemon *daemon, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* setup.c */

/* Opens what the configuration asks for, and hands it to the engine. Else sets `error`. */
bool setup_apply(struct daemon *daemon);
/* Follows a change of the host. */
void setup_refresh(struct daemon *daemon);
/* Reads the configuration again, and keeps the old one if the new cannot be used. */
void setup_reload(struct daemon *daemon);
/* The `publish` of struct control_host. */
bool setup_publish(void *context, const struct settings_service *services, size_t count);

/* engine.c */

struct mesh_host engine_host(struct daemon *daemon);
/* The handlers of the radio and of the forwarder. */
void engine_receive(void *context, const struct endpoint *from, bool to_group, const uint8_t *data,
                    size_t size);
void engine_forwarded(void *context, uint64_t ticket, const struct message *reply);

/* describe.c */

/* The `describe` of struct control_host. */
void daemon_describe(void *context, json_t *status);

#endif
