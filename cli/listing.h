/* Listings of the directory, which --watch keeps up to date. */
#ifndef MANET_CLI_LISTING_H
#define MANET_CLI_LISTING_H

#include "cli/daemon.h"
#include "cli/output/writer.h"

struct listing {
    struct table table;
    /* Leaves the rows in `reply->items`, in the same order for the same directory. */
    bool (*fetch)(struct reply *reply, const struct invocation *invocation);
    /* Adds the row's names to an array, for --names. */
    void (*names)(json_t *names, const json_t *row);
};

/* A `style` for struct table, which marks this node's own rows. */
enum style listing_style_local(const json_t *row);
/* Prints the listing once, or with --watch until a signal stops it. */
enum cli_status listing_run(const struct listing *listing, const struct invocation *invocation);

#endif
