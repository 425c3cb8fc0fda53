#include "responder/mesh/base/context.h"

#define LIMIT_REPORT_SPACING_MS 10000

void context_over_limit(struct context *context, const char *limit)
{
    context->counters[MESH_OVER_LIMIT]++;
    if (context->limit_reported_at != 0 &&
        context->now - context->limit_reported_at < LIMIT_REPORT_SPACING_MS)
        return;
    context->limit_reported_at = context->now;
    context->host.event(context->host.context,
                        &(struct mesh_event){.kind = MESH_LIMIT_REACHED, .text = limit});
}
