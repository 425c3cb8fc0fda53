/* Remembers the kernel's route to each address that is asked for, and tells when one changes. */
#ifndef MANET_RESPONDER_HOST_ROUTES_H
#define MANET_RESPONDER_HOST_ROUTES_H

#include "common/route.h"

struct event_base;
struct routes;

/* Called from the event loop. It may call routes_find(). */
typedef void routes_handler(void *context, const struct address *address);

/* Returns NULL with errno set. */
struct routes *routes_new(struct event_base *base, routes_handler *changed, void *context);
/* Accepts NULL. */
void routes_free(struct routes *routes);

/* As route_find(), but only the first call for an address asks the kernel. */
struct route routes_find(struct routes *routes, const struct address *address);

#endif
