#include "responder/mesh/query/invalidation.h"

static bool is_news(const struct invalidation *invalidation, uint64_t id, uint32_t version)
{
    return version > 0 && !tombstones_cover(invalidation->tombstones, id, version - 1);
}

bool invalidation_apply(struct invalidation *invalidation, uint64_t id, uint32_t version)
{
    const struct context *context = invalidation->context;
    if (context_owns(context, id)) {
        if (version == VERSION_GONE)
            invalidation->events.own_goodbye(context->mesh);
        return false;
    }
    if (!is_news(invalidation, id, version) ||
        !tombstones_add(invalidation->tombstones, id, version))
        return false;
    answer_cache_invalidate(invalidation->cache, id, version);
    invalidation->events.invalidated(context->mesh, id);
    struct member *member = members_find(invalidation->members, id);
    if (version == VERSION_GONE) {
        replicas_forget(invalidation->replicas, id);
        if (neighbours_find(invalidation->neighbours, id) != NULL)
            invalidation->neighbours->sweep_at = context->now;
    } else if (member != NULL && member->version < version) {
        member->collected_at = 0;
        members_review(invalidation->members, member);
    }
    return true;
}

static void broadcast(struct invalidation *invalidation, uint64_t id, uint32_t version,
                      uint8_t hops)
{
    uint8_t bytes[17];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, id);
    writer_u32(&body, version);
    writer_u8(&body, hops);
    writer_u32(&body, neighbours_summary(invalidation->neighbours)->digest);
    /* Nothing acknowledges a notice, so it goes twice unless the directory carries the news too. */
    const bool backed_up = hops > 0 && members_list_everyone(invalidation->members);
    sender_broadcast(invalidation->sender, OPTION_NOTICE, &body,
                     backed_up ? 0 : BROADCAST_TWICE | BROADCAST_BOTH_FAMILIES);
}

void invalidation_send(struct invalidation *invalidation, uint64_t id, uint32_t version)
{
    broadcast(invalidation, id, version, 0);
    if (id != invalidation->context->id)
        invalidation_apply(invalidation, id, version);
}

void invalidation_receive(struct invalidation *invalidation, struct packet *packet)
{
    struct reader *body = &packet->option.body;
    const uint64_t id = reader_u64(body);
    const uint32_t version = reader_u32(body);
    const uint8_t hops = reader_u8(body);
    const uint32_t neighbourhood = reader_u32(body);
    if (!context_read_ok(invalidation->context, body) || !is_news(invalidation, id, version) ||
        !flooding_trusts(invalidation->flooding, packet) ||
        !rate_limits_take(invalidation->limits, RATE_NOTICE, packet->source))
        return;
    const bool relay = hops < MESH_MOST_HOPS &&
                       flooding_must_relay(invalidation->flooding, packet->neighbour, neighbourhood,
                                           !invalidation->context->settings->directory);
    if (invalidation_apply(invalidation, id, version) && relay)
        broadcast(invalidation, id, version, (uint8_t)(hops + 1));
}
