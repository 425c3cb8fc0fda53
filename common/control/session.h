/* One connection to a control socket, as a command sees it. control.h describes the protocol. */
#ifndef MANET_COMMON_CONTROL_SESSION_H
#define MANET_COMMON_CONTROL_SESSION_H

#include <jansson.h>
#include <stdint.h>

enum {
    CONTROL_REQUEST_MS = 5000, /* how long a client may take to send its request */
    CONTROL_READ_MS = 30000,   /* how long it may take to read each part of the reply */
};

struct control_session;
struct event_base;

/*
 * Each of these sends one line and takes over `body`. If `body` is NULL because memory was short,
 * the session ends. A session never ends from within a call, only later from the event loop.
 */
void control_send(struct control_session *session, const char *kind, json_t *body);
void control_item(struct control_session *session, json_t *body);
/* These two send the last line. `code` is one of the error codes in control.h. */
void control_finish(struct control_session *session, json_t *body);
void control_fail(struct control_session *session, const char *code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/*
 * These send a line with a long list in it, without building the list in memory. It is added to
 * `body`, which must not be empty, as `key`. `fill` calls control_element() for each element.
 */
void control_send_with_list(struct control_session *session, const char *kind, json_t *body,
                            const char *key, void (*fill)(void *context), void *context);
void control_finish_with_list(struct control_session *session, json_t *body, const char *key,
                              void (*fill)(void *context), void *context);
void control_element(struct control_session *session, json_t *element);

/* The client's user ID. */
uint32_t control_uid(const struct control_session *session);

/* Describes a command that goes on after its `run` has returned. Both functions may be NULL. */
struct control_task {
    size_t state_size;
    /* Runs after control_wake(), once the client has read all that was sent. */
    void (*resume)(void *state);
    /* Runs when the session ends, for whatever reason. The state is freed afterwards. */
    void (*end)(void *state);
};

/* Returns the task's state, zeroed. If memory is short, it fails the session and returns NULL. */
void *control_begin(struct control_session *session, const struct control_task *task);
/* Has `resume` run within `delay_ms`, or sooner if that was asked for before. */
void control_wake(struct control_session *session, int64_t delay_ms);

/* The rest is for the server. */

struct control_session_events {
    void *context;
    void (*request)(void *context, struct control_session *session, const json_t *request);
    /* The session is over, and the handler must free it. */
    void (*closed)(void *context, struct control_session *session);
};

/* Takes over `fd`, even if it fails. `events` must outlive the session. NULL if memory is short. */
struct control_session *control_session_new(struct event_base *base, int fd, uint32_t uid,
                                            const struct control_session_events *events);
void control_session_free(struct control_session *session);
/* Returns NULL unless the session is running `task` and has not yet sent its last line. */
void *control_session_state(const struct control_session *session, const struct control_task *task);

#endif
