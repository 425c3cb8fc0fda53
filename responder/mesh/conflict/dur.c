#include "responder/mesh/conflict/dur.h"

#include <stdlib.h>

static void suspect(struct dur *dur, const uint8_t *name)
{
    probes_suspect(dur->probes, name);
    proxy_suspect(dur->proxy, name);
}

static void send_dur(struct dur *dur, const struct pending_query *entry, const struct answerer *to,
                     const struct reply *other)
{
    if (to->path.to.address.size == 0) {
        suspect(dur, entry->name);
        return;
    }
    const struct asker asker = {.path = to->path,
                                .query_id = entry->query.id,
                                .id = (uint16_t)entry->query.id,
                                .most_size = DNS_DATAGRAM_SIZE,
                                .ours = true};
    dur->context->counters[MESH_DURS_SENT]++;
    reply_send(dur->sender, OPTION_DUR, &asker, entry->name, entry->type, other, false,
               REPLY_VERIFICATION_COPIES);
}

/* Shows the reply to the owners that answered before it, except any behind the path `from`. */
static void tell_earlier_owners(struct dur *dur, const struct pending_query *entry,
                                const struct reply *reply, const struct path *from)
{
    size_t count = 0;
    const struct answerer *answerers = pending_answerers(entry, &count);
    for (size_t i = 0; i < count; i++) {
        if (!answerers[i].shared && !path_equal(&answerers[i].path, from))
            send_dur(dur, entry, &answerers[i], reply);
    }
}

static void keep_first(struct pending_query *entry, const struct reply *reply)
{
    entry->first = malloc(sizeof *entry->first);
    if (entry->first == NULL)
        return;
    buffer_append(&entry->first_records, reply->records.data, reply->records.size);
    *entry->first = *reply;
    entry->first->records = buffer_reader(&entry->first_records);
}

bool dur_compare(struct dur *dur, struct pending_query *entry, const struct reply *reply,
                 const struct answerer *answerer)
{
    if (entry->first == NULL) {
        keep_first(entry, reply);
        return false;
    }
    size_t count = 0;
    /* If both came by the same path, the node there has seen them meet already. */
    if (!path_equal(&pending_answerers(entry, &count)->path, &answerer->path)) {
        send_dur(dur, entry, answerer, entry->first);
        tell_earlier_owners(dur, entry, reply, &answerer->path);
    }
    return true;
}

void dur_receive(struct dur *dur, struct packet *packet)
{
    struct reply reply;
    struct buffer records = {0};
    if (reply_read(dur->context, packet, &reply, &records) && reply.rcode == DNS_RCODE_NOERROR &&
        (reply.flags & REPLY_SHARED) == 0) {
        struct pending_query *entry = pending_match(dur->pending, packet);
        /* Marked as shared, it is passed on once, and is never sent a DUR itself. */
        const struct answerer seen = {.owner = reply.owner, .shared = true};
        if (reply.owner != dur->context->id)
            suspect(dur, packet->message.question.name);
        if (entry != NULL && pending_add_answerer(dur->pending, entry, &seen))
            tell_earlier_owners(dur, entry, &reply, &packet->path);
    }
    buffer_free(&records);
}
