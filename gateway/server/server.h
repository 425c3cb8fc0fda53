/* Owns the parts of a running manet-gatewayd, and wires them together. */
#ifndef MANET_GATEWAY_SERVER_SERVER_H
#define MANET_GATEWAY_SERVER_SERVER_H

#include "common/random.h"
#include "gateway/overlay/plan.h"
#include "gateway/server/dispatch.h"
#include "gateway/zone/journal.h"

struct server {
    struct event_base *base;
    struct random random;
    /* A reload replaces these three, so keep no pointer into them past the present event. */
    struct gateway_settings *settings;
    struct catalog *catalog;
    struct notifier *notifier;

    struct journal *journal;
    struct dispatcher dispatcher;
};

struct overlay_site server_overlay_site(const struct gateway_settings *settings,
                                        const struct catalog *catalog);
/* Takes over the settings, even on failure. */
struct server *server_start(struct event_base *base, struct gateway_settings *settings,
                            char error[ERROR_SIZE]);
/*
 * Takes new settings and their catalog into use, and hands back the old ones. After a failure
 * nothing has changed.
 */
bool server_swap(struct server *server, struct gateway_settings **settings,
                 struct catalog **catalog, char error[ERROR_SIZE]);
void server_stop(struct server *server);

#endif
