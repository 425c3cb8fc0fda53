/* What operators get to see of the overlay: log lines, and the JSON of common/control/overlay.h. */
#ifndef MANET_GATEWAY_OVERLAY_REPORTS_H
#define MANET_GATEWAY_OVERLAY_REPORTS_H

#include <jansson.h>

#include "gateway/overlay/protocol/overlay.h"

void report_event(enum overlay_event event, const struct overlay_server *server);

/* Each returns NULL if memory is short. */
json_t *report_route(const struct peer *peer, const struct position *position, int64_t now);
json_t *report_self(const struct overlay *overlay);
json_t *report_hop(const struct overlay_hop *hop, const uint8_t *name, int64_t time_ms);
/* Of a plain DNS response. */
json_t *report_result(const uint8_t *message, size_t size, int64_t time_ms);

#endif
