#include "common/resolver/duplicates.h"

#include <stdlib.h>

#include "common/dns/option.h"
#include "common/resolver/wait.h"

#define MOST_REPORTS 8
#define MOST_LATE_TURNS 16

/* The ID of the node that an answer is from, or 0 if the answer does not tell. */
static uint64_t owner_of(const struct transport_message *answer)
{
    struct message message;
    struct mesh_option option;
    if (!message_parse(&message, answer->data, answer->size) || !option_find(&message, &option))
        return 0;
    reader_u64(&option.body); /* the query's ID */
    return reader_u64(&option.body);
}

/* One node may give a different link-local address on each link, or in one answer only. */
static bool entry_within(const struct cache_entry *some, const struct cache_entry *all)
{
    bool routable = false;
    for (size_t i = 0; i < all->address_count; i++)
        routable |= address_is_routable(&all->addresses[i]);
    for (size_t i = 0; i < some->address_count; i++) {
        const struct address *address = &some->addresses[i];
        const bool counts =
            address_is_routable(address) || (!routable && some->ifindex == all->ifindex);
        if (counts && !cache_entry_has_address(all, address))
            return false;
    }
    return true;
}

static bool answers_conflict(const struct resolver_answer *a, const struct resolver_answer *b)
{
    const uint64_t owner = owner_of(&a->message);
    return (owner == 0 || owner != owner_of(&b->message)) &&
           !(entry_within(&a->entry, &b->entry) && entry_within(&b->entry, &a->entry));
}

static bool report_next(struct channel *channel, const struct resolver_answer *first)
{
    struct resolver_answer *second = malloc(sizeof *second);
    const bool conflict =
        second != NULL && channel_read_further(channel, second) && answers_conflict(first, second);
    if (conflict)
        transport_send_back(&channel->transport, &second->message.from, first->message.data,
                            first->message.size);
    free(second);
    return conflict;
}

void duplicates_report(struct channel channels[TRANSPORT_KIND_COUNT],
                       const struct resolver_answer *first, int64_t end)
{
    struct pollfd watches[TRANSPORT_KIND_COUNT];
    for (size_t i = 0; i < TRANSPORT_KIND_COUNT; i++) {
        const bool watched = i != TRANSPORT_DAEMON && channels[i].sent;
        watches[i] = (struct pollfd){watched ? channels[i].transport.fd : -1, POLLIN, 0};
    }
    for (unsigned reports = 0, late = 0; reports < MOST_REPORTS && late < MOST_LATE_TURNS;) {
        const int64_t left = end - microseconds_now();
        late += left <= 0;
        if (wait_for(watches, TRANSPORT_KIND_COUNT, left) == 0)
            return;
        for (size_t i = 0; i < TRANSPORT_KIND_COUNT; i++)
            reports += (watches[i].revents & POLLIN) != 0 && report_next(&channels[i], first);
    }
}
