/* The parts of a running manet-gatewayd, and how they are started, reloaded and stopped. */
#ifndef MANET_GATEWAY_SERVER_SERVER_H
#define MANET_GATEWAY_SERVER_SERVER_H

#include "common/random.h"
#include "common/system/listener.h"
#include "gateway/server/catalog.h"

struct server {
    struct event_base *base;
    struct random random;
    /* These three are replaced by a reload: keep no pointer into them past the present event. */
    struct gateway_settings *settings;
    struct catalog *catalog;
    struct notifier *notifier;

    struct journal *journal;
    struct listener *listener;
    struct authority *authority;
    struct writes *writes;
    struct overlay_service *overlay;
};

/* Takes over the settings, even on failure. */
struct server *server_start(struct event_base *base, struct gateway_settings *settings,
                            char error[ERROR_SIZE]);
/* The same. After a failure all goes on as it was. */
bool server_reload(struct server *server, struct gateway_settings *settings,
                   char error[ERROR_SIZE]);
void server_stop(struct server *server);

#endif
