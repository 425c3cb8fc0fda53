#include "responder/mesh/query/answers.h"

#include "responder/mesh/directory/gateways.h"

static void refund(struct answers *answers, struct pending_query *entry)
{
    if (!entry->paid)
        return;
    entry->paid = false;
    if (entry->own) {
        rate_limits_refund(answers->limits, RATE_OWN, 0);
        return;
    }
    rate_limits_refund(answers->limits, RATE_ORIGIN, entry->query.origin | UINT64_C(1) << 32);
    rate_limits_refund(answers->limits, RATE_RELAY, entry->source);
    if (entry->pool != RATE_COUNT)
        rate_limits_refund(answers->limits, entry->pool, 0);
}

/* If a name that has an answer needs a third try, the first answers may have died on this link. */
static void check_return_path(struct answers *answers, const struct pending_query *entry)
{
    if (!answers->context->settings->directory || entry->query.attempt < 2 || entry->asker.local)
        return;
    struct neighbour *neighbour = neighbours_at(answers->neighbours, &entry->asker.path.to);
    if (neighbour != NULL && !neighbour->one_way)
        reachability_check(answers->reachability, neighbour);
}

void answers_deliver(struct answers *answers, struct pending_query *entry,
                     const struct reply *reply, const struct path *from)
{
    struct context *context = answers->context;
    const bool probe = (entry->query.flags & OPTION_QUERY_PROBE) != 0;
    const struct answerer answerer = {
        .owner = reply->owner,
        .path = from != NULL ? *from : (struct path){.routed = false},
        .shared = probe || (reply->flags & REPLY_SHARED) != 0 || name_is_service(entry->name),
    };
    if (!pending_add_answerer(answers->pending, entry, &answerer))
        return;
    if (reply->rcode == DNS_RCODE_NOERROR) {
        refund(answers, entry);
        misses_forget(answers->misses, entry->name);
    }
    const bool duplicate =
        !answerer.shared && answers->events.is_duplicate(context->mesh, entry, reply, &answerer);

    if (!entry->own) {
        context->counters[MESH_ANSWERS_RELAYED] += from != NULL;
        check_return_path(answers, entry);
        reply_send(answers->sender, OPTION_ANSWER, &entry->asker, entry->name, entry->type, reply,
                   from == NULL, probe ? REPLY_VERIFICATION_COPIES : 1);
    } else if (probe) {
        answers->events.probe_answered(context->mesh, entry, reply);
    } else if (duplicate) {
        answer_cache_drop(answers->cache, entry->name, entry->type);
    } else {
        answers->events.query_answered(context->mesh, entry, reply);
    }
}

bool answers_receive(struct answers *answers, struct packet *packet)
{
    struct context *context = answers->context;
    struct pending_query *entry = pending_match(answers->pending, packet);
    if (entry == NULL || !entry->sent)
        return false;
    struct reply reply;
    struct buffer records = {0};
    /* Only a gateway may say that a name does not exist. A node knows only its own names. */
    if (reply_read(context, packet, &reply, &records) && reply.owner != context->id &&
        (reply.rcode == DNS_RCODE_NOERROR ||
         ((reply.flags & REPLY_SHARED) != 0 && name_is_foreign(context->settings, entry->name))))
        answers_deliver(answers, entry, &reply, &packet->path);
    buffer_free(&records);
    return true;
}
