/* The protocol's config, worked out from the settings and from what this gateway serves. */
#ifndef MANET_GATEWAY_OVERLAY_PLAN_H
#define MANET_GATEWAY_OVERLAY_PLAN_H

#include "common/error.h"
#include "gateway/overlay/protocol/overlay.h"
#include "gateway/overlay/settings.h"

/* What the overlay needs to know about the gateway that it runs in. */
struct overlay_site {
    const struct overlay_settings *settings;
    const struct keyring *keyring;
    const char *state_directory;
    struct zone *const *zones;
    size_t zone_count;
};

struct overlay_plan {
    struct overlay_config config;
    struct overlay_approval *approvals;
    struct overlay_domain domains[OVERLAY_MOST_DOMAINS];
};

/*
 * Our domains are those of the site's zones that our key is approved for. The plan points into the
 * site's settings, which must be present, and into its keyring. Returns NULL on failure.
 */
struct overlay_plan *overlay_plan_new(const struct overlay_site *site, char error[ERROR_SIZE]);
/* Accepts NULL. */
void overlay_plan_free(struct overlay_plan *plan);

#endif
