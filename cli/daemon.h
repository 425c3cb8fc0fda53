/* Asking manetd, over its control socket. */
#ifndef MANET_CLI_DAEMON_H
#define MANET_CLI_DAEMON_H

#include "cli/command.h"
#include "common/control/control.h"

/* Time-outs for a request that the daemon answers by itself, and for one that needs the mesh. */
#define DAEMON_QUICK_MS 5000
#define DAEMON_SLOW_MS 150000
/* A shorter one, for commands that can also work without the daemon. */
#define DAEMON_GREETING_MS 1000

/* Error codes in addition to those of control.h. */
#define DAEMON_DOWN "down" /* not running, or it ended during the request */
#define DAEMON_HUNG "hung"

struct reply {
    json_t *items;  /* an array, perhaps empty */
    json_t *result; /* NULL on failure */
    char code[32];  /* "" on success */
    char message[512];
    struct control_client *client; /* still open after a result, for `watch` and `publish` */
};

/*
 * Takes over `arguments`, which may be NULL. A negative `patience_ms` has no limit; a request to
 * stop (signals.h) ends the wait. Prints nothing. Free the reply whether or not it succeeded.
 */
bool daemon_ask(struct reply *reply, const char *command, json_t *arguments, int64_t patience_ms);
/* The same for another daemon, which messages call `program`. */
bool daemon_ask_at(struct reply *reply, const char *program, const char *path, const char *command,
                   json_t *arguments, int64_t patience_ms);
/* Asks for the status first, so that a hung daemon is not mistaken for a slow network. */
bool daemon_ask_slow(struct reply *reply, const char *command, json_t *arguments);

/* Makes an empty reply, for an answer from elsewhere. */
void reply_start(struct reply *reply);
/* Sets the reply's error code and message, and returns false. */
bool reply_fail(struct reply *reply, const char *code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
bool reply_is(const struct reply *reply, const char *code);
/* Whether the request worked but found nothing, which gives exit status 2. */
bool reply_not_found(const struct reply *reply);
void reply_free(struct reply *reply);
/* Prints why the reply failed, if it did, frees it, and gives the exit status. */
enum cli_status reply_finish(struct reply *reply);

#endif
