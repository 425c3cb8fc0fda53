#include "responder/mesh/directory/gateways.h"

void gateways_refresh(struct gateways *gateways)
{
    struct members *members = gateways->members;
    const struct settings *settings = gateways->context->settings;
    if (!members->gateways_changed)
        return;
    members->gateways_changed = false;
    gateways->prefix_count = gateways->count = 0;
    for (size_t i = 0; i < MIN_OF(settings->prefix_count, (size_t)SETTINGS_MOST_PREFIXES); i++)
        gateways->prefixes[gateways->prefix_count++] = settings->prefixes[i];
    if (settings->address_prefix.address.size != 0)
        gateways->prefixes[gateways->prefix_count++] = settings->address_prefix;
    for (size_t i = 0; i < members->count; i++) {
        const struct profile profile = member_profile(members->sorted[i]);
        if ((profile.flags & PROFILE_GATEWAY) == 0)
            continue;
        gateways->count++;
        if (members->sorted[i] != members->own)
            profile_prefixes(&profile, gateways->prefixes, &gateways->prefix_count,
                             MESH_MOST_PREFIXES);
    }
}
