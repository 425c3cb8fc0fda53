/*
 * A daemon's end of a control socket. It accepts connections within limits, checks each request's
 * version and the client's permission, and runs the command. The process must ignore SIGPIPE.
 */
#ifndef MANET_COMMON_CONTROL_SERVER_H
#define MANET_COMMON_CONTROL_SERVER_H

#include <stdbool.h>

#include "common/control/session.h"

enum {
    /* The limits on connections: in all, of all unprivileged users, and of each of those. */
    CONTROL_MOST_SESSIONS = 896,
    CONTROL_MOST_UNPRIVILEGED = 256,
    CONTROL_MOST_EACH = 64,
};

struct control_server;

struct control_command {
    const char *name;
    /* Must call control_finish(), control_fail() or control_begin(). */
    void (*run)(void *context, struct control_session *session, const json_t *request);
    bool privileged;
};

/* Root and the members of `group` may run privileged commands. NULL if memory is short. */
struct control_server *control_server_new(struct event_base *base, const char *group);
/* Ends every session, and removes the socket. Accepts NULL. */
void control_server_free(struct control_server *server);

/* Adds commands that run with `context`. The array must outlive the server. */
void control_server_add(struct control_server *server, const struct control_command *commands,
                        size_t count, void *context);
/* Listens at `path`, in place of any earlier socket. Returns false with errno set. */
bool control_server_open(struct control_server *server, const char *path);
/* Serves a connected, non-blocking socket, which it takes over. */
void control_server_adopt(struct control_server *server, int fd, uint32_t uid, bool privileged);

/* Walks the states of the sessions that run `task`. `*cursor` starts at 0. NULL after the last. */
void *control_server_next(const struct control_server *server, const struct control_task *task,
                          size_t *cursor);
size_t control_server_session_count(const struct control_server *server);
/* Counts the requests that were refused for lack of permission or of room. */
void control_server_count_refusal(struct control_server *server);
uint64_t control_server_refusals(const struct control_server *server);

#endif
