#include "common/resolver/resolver.h"

#include <stdlib.h>

#include "common/dns/builder.h"
#include "common/dns/option.h"
#include "common/macros.h"
#include "common/random.h"
#include "common/resolver/channel.h"

/* Times in this file are microseconds, as a neighbour answers within a millisecond. */
#define MILLISECOND INT64_C(1000)
#define DAEMON_GRACE (150 * MILLISECOND) /* so that its verdict comes before our deadline */
#define GATEWAY_WAIT (3000 * MILLISECOND)
#define LEAST_LINGER (MILLISECOND / 4)
#define MOST_LINGER (25 * MILLISECOND)
#define MOST_LATE_MESSAGES 16
#define MOST_DURS 8
#define LONGEST_TTL 86400

struct exchange {
    const struct view *view;
    const uint8_t *name;
    uint16_t type;
    bool force;
    struct random random;
    struct transport transport;
    struct channel *channel;

    bool on_group; /* else we ask the daemon */
    bool daemon_asked;
    uint32_t tries; /* that have gone to the group */
    uint32_t most_tries;
    int64_t last_try;
    int64_t next_step;
    int64_t deadline;

    bool ended;
    enum resolver_verdict verdict; /* the one that stands if the deadline comes */
    struct transport_message incoming;
};

static int64_t microseconds_now(void)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_BOOTTIME, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static bool send_query(void *context, uint16_t id)
{
    struct exchange *exchange = context;
    const struct option_query query = {
        .id = random_next(&exchange->random),
        .attempt = (uint8_t)exchange->tries,
        .flags = (uint8_t)((exchange->tries > 0 ? OPTION_QUERY_FLOOD : 0) |
                           (exchange->force ? OPTION_QUERY_FORCE : 0)),
    };
    uint8_t option[OPTION_HEAD_SIZE + OPTION_QUERY_SIZE];
    uint8_t data[DNS_CLASSIC_SIZE];
    struct builder builder;
    builder_start(&builder, data, sizeof data, id, 0);
    builder_question(&builder, exchange->name, exchange->type);
    builder_edns(&builder, option, option_for_client(option, &query));
    const size_t size = builder_finish(&builder);
    if (!exchange->on_group)
        return transport_send_daemon(&exchange->transport, data, size);
    return transport_send_group(&exchange->transport, data, size,
                                exchange->tries > 0 || exchange->view->policy.ipv4_neighbours);
}

static int64_t try_length(const struct exchange *exchange)
{
    return exchange->view->policy.timeout_ms * MILLISECOND;
}

static bool may_use_group(const struct policy *policy)
{
    return !policy->keyed && policy->link_count > 0;
}

static bool ask_group(struct exchange *exchange, int64_t now)
{
    exchange->on_group = true;
    const bool sent = channel_ask(exchange->channel);
    if (sent && exchange->tries == 0)
        exchange->verdict = RESOLVER_MISSING;
    exchange->tries++;
    exchange->last_try = now;
    exchange->next_step =
        exchange->tries < exchange->most_tries ? now + try_length(exchange) : CLOCK_NEVER;
    return sent;
}

static bool is_other_site(const struct policy *policy, const uint8_t *name)
{
    return name_within(name, NAME_MANET) && !name_within(name, policy->domain);
}

/* The daemon makes the tries. If it has not even read the query after half of one, it is hung. */
static bool ask_daemon(struct exchange *exchange, int64_t now)
{
    const struct policy *policy = &exchange->view->policy;
    exchange->on_group = false;
    exchange->daemon_asked = true;
    if (!channel_ask(exchange->channel))
        return false;
    const int64_t wait = try_length(exchange) * (policy->retries + INT64_C(1));
    const bool forwarded = is_other_site(policy, exchange->name);
    exchange->deadline = now + MAX_OF(wait, forwarded ? GATEWAY_WAIT : 0) + DAEMON_GRACE;
    exchange->next_step = now + try_length(exchange) / 2;
    return true;
}

/* Each way stands in for the other: a sandbox may deny us either kind of socket. */
static bool begin(struct exchange *exchange, int64_t now)
{
    const struct policy *policy = &exchange->view->policy;
    const bool one_try = policy->one_try && !is_other_site(policy, exchange->name);
    exchange->most_tries = one_try ? 1 : MIN_OF(policy->retries, UINT8_MAX) + 1;
    exchange->deadline = now + try_length(exchange) * exchange->most_tries;
    exchange->verdict = RESOLVER_FAILED;
    return (policy->ask_daemon && ask_daemon(exchange, now)) ||
           (may_use_group(policy) && ask_group(exchange, now)) ||
           (!exchange->daemon_asked && ask_daemon(exchange, now));
}

static void step(struct exchange *exchange, int64_t now)
{
    const bool due = now >= exchange->next_step;
    if (exchange->on_group) {
        if (due)
            ask_group(exchange, now);
        return;
    }
    const bool gone = !transport_has_daemon(&exchange->transport);
    if (due)
        exchange->next_step = CLOCK_NEVER;
    if (may_use_group(&exchange->view->policy) &&
        (gone || (due && transport_daemon_lags(&exchange->transport))))
        ask_group(exchange, now);
    else
        exchange->ended = gone;
}

static bool receive(struct exchange *exchange, int64_t wait, struct message *reply)
{
    struct transport_message *incoming = &exchange->incoming;
    return transport_receive(&exchange->transport, MAX_OF(wait, 0), incoming) &&
           message_parse(reply, incoming->data, incoming->size) &&
           channel_expects(exchange->channel, reply);
}

static enum resolver_verdict verdict_of(const struct message *reply)
{
    switch (reply->rcode) {
    case DNS_RCODE_NOERROR:
        return RESOLVER_ANSWERED;
    case DNS_RCODE_NXDOMAIN:
        return RESOLVER_MISSING;
    case DNS_RCODE_REFUSED:
        return RESOLVER_REFUSED;
    default:
        return RESOLVER_FAILED;
    }
}

/* No one node of the group can know that a name is missing, so only an answer ends the wait. */
static void take_reply(struct exchange *exchange, const struct message *reply)
{
    if (!exchange->incoming.from_daemon && reply->rcode != DNS_RCODE_NOERROR) {
        if (reply->rcode == DNS_RCODE_SERVFAIL)
            exchange->verdict = RESOLVER_FAILED;
    } else if (channel_deliver(exchange->channel, reply)) {
        exchange->verdict = verdict_of(reply);
        exchange->ended = true;
    }
}

static void await_verdict(struct exchange *exchange)
{
    struct message reply;
    for (int64_t now = microseconds_now(); now < exchange->deadline; now = microseconds_now()) {
        step(exchange, now);
        if (!exchange->ended &&
            receive(exchange, MIN_OF(exchange->next_step, exchange->deadline) - now, &reply))
            take_reply(exchange, &reply);
        if (exchange->ended)
            return;
    }
    /* If we were held up past the deadline, the answer may have been waiting all the while. */
    for (unsigned i = 0; i < MOST_LATE_MESSAGES && !exchange->ended; i++) {
        if (receive(exchange, 0, &reply))
            take_reply(exchange, &reply);
    }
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

static bool answers_differ(const struct transport_message *a, const struct transport_message *b)
{
    struct cache_entry first;
    struct cache_entry second;
    resolver_entry(a, 0, &first);
    resolver_entry(b, 0, &second);
    return !entry_within(&first, &second) || !entry_within(&second, &first);
}

/*
 * A second holder of the name gets the first answer, which makes it verify its claim. A running
 * daemon finds duplicates by itself; without one, we wait as long again as the first answer took.
 */
static void send_durs(struct exchange *exchange, const struct transport_message *first)
{
    const int64_t start = microseconds_now();
    const int64_t linger = MIN_OF(start - exchange->last_try + LEAST_LINGER, MOST_LINGER);
    const int64_t end = start + (exchange->view->daemon_runs ? 0 : linger);
    unsigned sent = 0;
    unsigned late = 0;
    while (sent < MOST_DURS && late < MOST_LATE_MESSAGES) {
        struct message reply;
        const int64_t wait = end - microseconds_now();
        late += wait <= 0;
        if (!receive(exchange, wait, &reply)) {
            if (microseconds_now() >= end)
                return;
        } else if (reply.rcode == DNS_RCODE_NOERROR && answers_differ(first, &exchange->incoming)) {
            transport_send_back(&exchange->transport, &exchange->incoming.from, first->data,
                                first->size);
            sent++;
        }
    }
}

static enum resolver_verdict run(struct exchange *exchange, struct transport_message *reply)
{
    if (!begin(exchange, microseconds_now()))
        return RESOLVER_FAILED;
    await_verdict(exchange);
    if (exchange->verdict == RESOLVER_ANSWERED) {
        *reply = exchange->incoming;
        if (!reply->from_daemon && dns_type_is_address(exchange->type))
            send_durs(exchange, reply);
    }
    return exchange->verdict;
}

enum resolver_verdict resolver_ask(const struct view *view, const uint8_t *name, uint16_t type,
                                   bool force, struct transport_message *reply)
{
    /* On the heap, as the caller's thread may have a small stack. */
    struct exchange *exchange = malloc(sizeof *exchange);
    enum resolver_verdict verdict = RESOLVER_FAILED;
    if (exchange == NULL)
        return verdict;
    *exchange = (struct exchange){.view = view, .name = name, .type = type, .force = force};
    /* With no kernel source, as in a bare chroot, the IDs need only differ from other nodes'. */
    if (!random_seed_secret(&exchange->random))
        random_seed(&exchange->random, (uint64_t)microseconds_now() ^ (uintptr_t)exchange);
    transport_start(&exchange->transport, &view->policy);
    exchange->channel = channel_open(name, type, send_query, exchange);
    if (exchange->channel != NULL) {
        verdict = run(exchange, reply);
        channel_close(exchange->channel);
    }
    transport_close(&exchange->transport);
    free(exchange);
    return verdict;
}

/* Our own daemon may give a loopback address for our own name; a stranger may not. */
static bool is_credible(const struct transport_message *reply, const struct record *record)
{
    if (record->class != DNS_CLASS_IN)
        return false;
    if (reply->from_daemon || !dns_type_is_address(record->type))
        return true;
    const struct address address = address_from_bytes(record->rdata, record->size);
    return address_is_routable(&address) || address_is_link_local(&address);
}

void resolver_entry(const struct transport_message *reply, int64_t now, struct cache_entry *entry)
{
    struct message message;
    struct record_cursor cursor;
    uint32_t ttl = LONGEST_TTL;
    cache_entry_start(entry, now, reply->from.ifindex);
    if (!message_parse(&message, reply->data, reply->size))
        return;
    for (record_cursor_start(&cursor, &message); record_cursor_next(&cursor);) {
        const struct record *record = &cursor.record;
        if (cursor.section != DNS_AUTHORITY && name_equal(record->name, message.question.name) &&
            is_credible(reply, record) && cache_entry_add_record(entry, record)) {
            ttl = MIN_OF(ttl, record->ttl);
            entry->expires = now + ttl * INT64_C(1000);
        }
    }
}
