/* Tells secondaries of a new serial (RFC 1996): at most once a second, until they acknowledge. */
#ifndef MANET_GATEWAY_SERVER_NOTIFIER_H
#define MANET_GATEWAY_SERVER_NOTIFIER_H

#include "common/random.h"
#include "gateway/server/catalog.h"

struct event_base;
struct notifier;

/* Starts by telling every secondary. Its arguments must outlive it. NULL if memory is short. */
struct notifier *notifier_new(struct event_base *base, struct random *random,
                              const struct gateway_settings *settings,
                              const struct catalog *catalog);
void notifier_free(struct notifier *notifier);
/* Looks for serials that have changed. */
void notifier_check_serials(struct notifier *notifier);

#endif
