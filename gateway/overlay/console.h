/* The socket at which manetctl lists routes and traces lookups (common/control/overlay.h). */
#ifndef MANET_GATEWAY_OVERLAY_CONSOLE_H
#define MANET_GATEWAY_OVERLAY_CONSOLE_H

#include "gateway/overlay/protocol/overlay.h"

struct console;
struct event_base;

/* `started` runs after each lookup that the console starts. NULL, with errno set, on failure. */
struct console *console_new(struct event_base *base, struct overlay *overlay,
                            void (*started)(void *context), void *context);
/* After overlay_free(), which ends the traces. Takes NULL. */
void console_free(struct console *console);

#endif
