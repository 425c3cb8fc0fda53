/* The loop behind --watch: it follows the daemon's directory, also across a restart. */
#ifndef MANET_CLI_WATCH_H
#define MANET_CLI_WATCH_H

#include "cli/command.h"

struct watch {
    void *context;
    /* Lists the directory anew. Returns false if the daemon did not answer. */
    bool (*refresh)(void *context);
    /* Is called once each time that the daemon goes away. */
    void (*lost)(void *context);
    void (*resized)(void *context); /* may be NULL */

    /* The handlers may set these. */
    int64_t earliest; /* a change causes no refresh before this time */
    int64_t latest;   /* a refresh comes at this time, even with no change */
    bool ended;
};

/* Runs until a signal or a handler ends it. Fails if no daemon runs at the start. */
enum cli_status watch_run(struct watch *watch);

#endif
