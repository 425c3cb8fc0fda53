/* One connection to the control socket, as its commands see it. */
#ifndef MANET_RESPONDER_CONTROL_SESSION_H
#define MANET_RESPONDER_CONTROL_SESSION_H

#include "responder/control/server.h"

struct session;

/* What of the engine's news makes a session's `resume` run. */
enum session_interest {
    INTEREST_NAME = 1, /* a change of the session's `name` */
    INTEREST_UPDATE = 2,
    INTEREST_COLLECTION = 4,
};

struct control_server {
    struct control_host host;
    struct acceptor *acceptor;
    struct session *sessions[CONTROL_MOST_SESSIONS];
    size_t session_count;
    uint64_t refusals;
    int64_t collected_at;
};

struct session {
    struct control_server *server;
    struct mesh *mesh;
    struct bufferevent *stream;
    struct event *timer;
    uint32_t uid;
    bool privileged;
    bool started;
    bool finished; /* it ends once its output is sent */

    /* A command that goes on sets this. It runs from the event loop, when all output is sent. */
    void (*resume)(struct session *session);
    bool due;
    int64_t due_at;
    unsigned interests;

    /* `resolve` and `wait` */
    struct waiter waiter;
    uint8_t name[NAME_SIZE]; /* also the filter of `services` */
    uint16_t type;
    int64_t began;
    int64_t deadline;
    int64_t next_query;

    /* `who` and `services` */
    void (*list)(struct session *session, const struct mesh_node *node);
    uint64_t *nodes; /* still to be listed */
    size_t node_count;

    /* `publish` */
    bool publishing;
    struct settings_service service;
};

/* Takes over `fd`, and registers the session. NULL if memory is short. */
struct session *session_new(struct control_server *server, int fd, uint32_t uid, bool privileged);
void session_free(struct session *session);

const struct settings *session_settings(const struct session *session);
/* Has `resume` run within `delay_ms`, or sooner if that was asked before. */
void session_wake(struct session *session, int64_t delay_ms);

/* Sends {"KIND": body}. Like the next two, it takes over `body`, and NULL ends the session. */
void session_send(struct session *session, const char *kind, json_t *body);
void session_item(struct session *session, json_t *body);
/* These two send the last line. */
void session_finish(struct session *session, json_t *body);
void session_fail(struct session *session, const char *code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
