/* The protocol's config, worked out from the settings and from what this gateway serves. */
#ifndef MANET_GATEWAY_OVERLAY_PLAN_H
#define MANET_GATEWAY_OVERLAY_PLAN_H

#include "common/error.h"
#include "gateway/overlay/protocol/overlay.h"
#include "gateway/server/catalog.h"

struct overlay_plan {
    struct overlay_config config;
    struct overlay_approval *approvals;
    struct overlay_domain domains[OVERLAY_MOST_DOMAINS];
};

/*
 * Our domains are those of the catalog's zones that our key is approved for. The plan points into
 * `settings`, which must have the group `overlay`. NULL on failure.
 */
struct overlay_plan *overlay_plan_new(const struct gateway_settings *settings,
                                      const struct catalog *catalog, char error[ERROR_SIZE]);
/* Accepts NULL. */
void overlay_plan_free(struct overlay_plan *plan);

#endif
