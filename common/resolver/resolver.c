#include "common/resolver/resolver.h"

#include "common/destination.h"
#include "common/dns/option.h"
#include "common/macros.h"
#include "common/random.h"
#include "common/resolver/duplicates.h"
#include "common/resolver/wait.h"

#define DAEMON_GRACE_MS 150 /* lets the daemon's verdict arrive before our deadline */
#define GATEWAY_WAIT_MS 3000
#define MOST_TIMEOUT_MS 60000
#define MOST_LINGER (25 * MILLISECOND)

struct exchange {
    struct query query;
    struct channel channels[TRANSPORT_KIND_COUNT];
    uint32_t tries; /* for each group */
    uint32_t timeout_ms;
    bool groups_asked;
    int64_t daemon_check; /* when to see whether the daemon is hung */
    int64_t deadline;
};

static bool is_other_site(const struct exchange *exchange)
{
    const uint8_t *name = exchange->query.question.name;
    return name_within(name, NAME_MANET) && !name_within(name, exchange->query.policy->domain);
}

static bool ask_group(struct exchange *exchange, enum transport_kind kind, uint8_t attempt)
{
    return channel_start(&exchange->channels[kind], &exchange->query, kind, attempt,
                         exchange->tries - attempt, exchange->timeout_ms);
}

static bool needs_ipv4_at_once(const struct query *query)
{
    bool needed = query->policy->ipv4_neighbours;
    for (size_t i = 0; i < query->links->count; i++)
        needed |= !query->reached[i] && query->links->items[i].source4.size != 0;
    return needed;
}

static bool has_ipv6_link(const struct link_list *links)
{
    bool found = false;
    for (size_t i = 0; i < links->count; i++)
        found |= links->items[i].source6.size != 0;
    return found;
}

/* The first try goes to the IPv6 group, and to the IPv4 group only where that is needed. */
static bool ask_groups(struct exchange *exchange)
{
    const struct query *query = &exchange->query;
    if (exchange->groups_asked || query->policy->keyed)
        return false;
    exchange->groups_asked = true;
    bool sent = has_ipv6_link(query->links) && ask_group(exchange, TRANSPORT_IPV6, 0);
    if (needs_ipv4_at_once(query))
        sent |= ask_group(exchange, TRANSPORT_IPV4, 0);
    return sent;
}

/* The daemon makes the tries itself, so it gets one that lasts as long as all of them. */
static bool ask_daemon(struct exchange *exchange)
{
    struct channel *channel = &exchange->channels[TRANSPORT_DAEMON];
    const uint32_t retries = MIN_OF(exchange->query.policy->retries, CHANNEL_MOST_TRIES);
    const uint32_t least_ms = is_other_site(exchange) ? GATEWAY_WAIT_MS : 0;
    const uint32_t wait_ms =
        MAX_OF(exchange->timeout_ms * (retries + 1), least_ms) + DAEMON_GRACE_MS;
    if (channel->state != CHANNEL_UNUSED ||
        !channel_start(channel, &exchange->query, TRANSPORT_DAEMON, 0, 1, wait_ms))
        return false;
    const int64_t now = microseconds_now();
    exchange->deadline = now + wait_ms * MILLISECOND;
    exchange->daemon_check = now + exchange->timeout_ms * MILLISECOND / 2;
    return true;
}

/* Each is the fallback for the other, because a sandbox may deny us either kind of socket. */
static bool begin(struct exchange *exchange)
{
    const struct policy *policy = exchange->query.policy;
    const bool one_try = policy->one_try && !is_other_site(exchange);
    exchange->tries = one_try ? 1 : MIN_OF(policy->retries, CHANNEL_MOST_TRIES - 1) + 1;
    exchange->timeout_ms = MIN_OF(policy->timeout_ms, MOST_TIMEOUT_MS);
    exchange->daemon_check = CLOCK_NEVER;
    exchange->deadline = microseconds_now() + exchange->timeout_ms * MILLISECOND * exchange->tries;
    return (policy->ask_daemon && ask_daemon(exchange)) || ask_groups(exchange) ||
           ask_daemon(exchange);
}

/* A daemon that has hung up, or has not read the query after half a try, will not answer soon. */
static void check_daemon(struct exchange *exchange, int64_t now)
{
    const struct channel *daemon = &exchange->channels[TRANSPORT_DAEMON];
    const bool due = now >= exchange->daemon_check;
    if (due)
        exchange->daemon_check = CLOCK_NEVER;
    if (daemon->state == CHANNEL_FAILED || (due && transport_daemon_lags(&daemon->transport)))
        ask_groups(exchange);
}

/* From the second try on, the IPv4 group is asked beside the IPv6 group. */
static void follow_retry(struct exchange *exchange)
{
    const uint8_t attempts = exchange->channels[TRANSPORT_IPV6].attempt;
    if (attempts > 1 && exchange->channels[TRANSPORT_IPV4].state == CHANNEL_UNUSED)
        ask_group(exchange, TRANSPORT_IPV4, (uint8_t)(attempts - 1));
}

/* Waits for what c-ares asks for, and lets it act. Returns the channel that got a reply, if any. */
static const struct channel *run_once(struct exchange *exchange, int64_t most)
{
    struct pollfd watches[TRANSPORT_KIND_COUNT];
    for (size_t i = 0; i < TRANSPORT_KIND_COUNT; i++)
        most = channel_watch(&exchange->channels[i], &watches[i], most);
    if (wait_for(watches, TRANSPORT_KIND_COUNT, most) < 0)
        return NULL;
    for (size_t i = 0; i < TRANSPORT_KIND_COUNT; i++) {
        struct channel *channel = &exchange->channels[i];
        channel_process(channel, &watches[i]);
        if (channel->state == CHANNEL_REPLIED)
            return channel;
    }
    return NULL;
}

static bool is_waiting(const struct exchange *exchange)
{
    bool waiting = false;
    for (size_t i = 0; i < TRANSPORT_KIND_COUNT; i++)
        waiting |= exchange->channels[i].state == CHANNEL_WAITING && exchange->channels[i].sent;
    return waiting;
}

/* It looks once more after the deadline, in case we were held up while the answer was waiting. */
static const struct channel *await_reply(struct exchange *exchange)
{
    for (int64_t now = microseconds_now(); is_waiting(exchange);) {
        const bool last = now >= exchange->deadline;
        const struct channel *replied =
            run_once(exchange, MIN_OF(exchange->daemon_check, exchange->deadline) - now);
        if (replied != NULL || last)
            return replied;
        now = microseconds_now();
        if (now < exchange->deadline) {
            check_daemon(exchange, now);
            follow_retry(exchange);
        }
    }
    return NULL;
}

/* Silence means that a name is missing only if a group was asked, and no gateway has failed. */
static enum resolver_verdict verdict_of_silence(const struct exchange *exchange)
{
    const struct channel *six = &exchange->channels[TRANSPORT_IPV6];
    const struct channel *four = &exchange->channels[TRANSPORT_IPV4];
    const bool missing = (six->sent || four->sent) && !six->heard_servfail && !four->heard_servfail;
    return missing ? RESOLVER_MISSING : RESOLVER_FAILED;
}

static enum resolver_verdict verdict_of_rcode(uint16_t rcode)
{
    switch (rcode) {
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

/* Keeps the addresses that lead from here to the node that has answered. */
static void select_addresses(struct cache_entry *entry, const struct transport_message *reply)
{
    struct message message;
    struct mesh_option option;
    if (!message_parse(&message, reply->data, reply->size) || !option_find(&message, &option))
        option.body = (struct reader){0};
    entry->address_count = destination_filter_answer(entry->addresses, entry->address_count,
                                                     option.body, entry->ifindex);
}

/*
 * Does what the daemon does for its own queries. A running daemon also finds duplicate names by
 * itself. Without one, a second owner gets as long again as the first took to answer.
 */
static void check_group_answer(struct exchange *exchange, int64_t asked_at, bool daemon_runs)
{
    struct resolver_answer *answer = exchange->query.answer;
    const int64_t now = microseconds_now();
    const int64_t linger = daemon_runs ? 0 : MIN_OF(now - asked_at, MOST_LINGER);
    struct cache_entry usable = answer->entry;
    select_addresses(&usable, &answer->message);
    duplicates_report(exchange->channels, answer, now + linger);
    answer->entry = usable;
}

static enum resolver_verdict run(struct exchange *exchange, bool daemon_runs)
{
    const struct channel *replied = begin(exchange) ? await_reply(exchange) : NULL;
    if (replied == NULL)
        return verdict_of_silence(exchange);
    if (replied->transport.kind != TRANSPORT_DAEMON &&
        dns_type_is_address(exchange->query.question.type))
        check_group_answer(exchange, replied->last_try, daemon_runs);
    return verdict_of_rcode(replied->rcode);
}

enum resolver_verdict resolver_ask(const struct view *view, const struct link_list *links,
                                   const struct resolver_question *question,
                                   struct resolver_answer *answer)
{
    struct random random;
    struct exchange exchange = {
        .query = {
            .question = *question, .policy = &view->policy, .links = links, .answer = answer}};
    /* Where the kernel gives no random bytes, the IDs need only differ from those of others. */
    if (!random_seed_secret(&random))
        random_seed(&random, (uint64_t)microseconds_now() ^ (uintptr_t)answer);
    exchange.query.seed = random_next(&random);
    const enum resolver_verdict verdict = run(&exchange, view->daemon_runs);
    for (size_t i = 0; i < TRANSPORT_KIND_COUNT; i++)
        channel_close(&exchange.channels[i]);
    return verdict;
}
