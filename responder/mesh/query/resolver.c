#include "responder/mesh/query/resolver.h"

#include <stdlib.h>

#define MOST_WAITERS (4 * (size_t)MESH_MOST_LOOKUPS)
#define MOST_GATHERED ((size_t)256 * 1024)
#define GATEWAY_WAIT_MS 3250 /* a gateway may take 3 s */
#define TOKEN_WAIT_MS 10
#define LEAST_WAIT_MS 40
/* Repeats for a missing name are held back this long at most, with a complete directory or not. */
#define SURE_HOLD_MS 30000
#define UNSURE_HOLD_MS 8000

/* One caller that waits for a request. */
struct mesh_lookup {
    struct mesh_lookup *next;
    struct request *request;
    void *token;
};

struct request {
    struct queue_entry entry; /* `until` is its deadline */
    struct mesh_lookup *waiters;
    uint16_t type;
    bool force;
    bool touched;
    bool heard;     /* for a service: somebody has answered, and we wait for the rest */
    bool truncated; /* an answer did not fit its datagram, so a collection has to bring the rest */
    bool failed;    /* a gateway has said so; another may do better */
    bool held;      /* it repeats a recent miss, and sends nothing */
    uint8_t attempt;
    int64_t try_wait;
    int64_t due;
    struct buffer gathered;
    uint8_t name[];
};

static struct request *find(const struct resolver *resolver, const uint8_t *name, uint16_t type,
                            bool force)
{
    struct request *request =
        hashmap_find(&resolver->all.table, context_name_key(resolver->context, name));
    while (request != NULL && (request->type != query_type(type) || request->force != force ||
                               !name_equal(request->name, name)))
        request = hashmap_find_next(&request->entry.entry);
    return request;
}

static void schedule(struct resolver *resolver, struct request *request, int64_t due)
{
    request->due = MIN_OF(due, request->entry.until);
    hasten(&resolver->due, request->due);
}

static void try_once(struct resolver *resolver, struct request *request)
{
    if (request->attempt > resolver->context->settings->retries) {
        schedule(resolver, request, CLOCK_NEVER);
        return;
    }
    if (relay_ready_at(resolver->relay) > resolver->context->now ||
        !rate_limits_take_own(resolver->limits, 0)) {
        schedule(resolver, request, resolver->context->now + TOKEN_WAIT_MS);
        return;
    }
    if (relay_originate(resolver->relay, request->name, request->type, request->attempt,
                        request->force ? OPTION_QUERY_FORCE : 0))
        request->attempt++;
    schedule(resolver, request, resolver->context->now + request->try_wait);
}

int64_t resolver_sure_wait(const struct resolver *resolver)
{
    const struct context *context = resolver->context;
    /* Where nodes move, the mesh may just have grown beyond what we have measured. */
    if (context->settings->timeout_is_set || context->now < resolver->neighbours->moving_until)
        return context_try_wait(context);
    return MAX_OF(LEAST_WAIT_MS, context_rtt(context) + context_rtt(context) / 4);
}

/* Sets how long each try of the request waits, and when the request ends. */
static void set_times(const struct resolver *resolver, struct request *request)
{
    const struct context *context = resolver->context;
    const bool has_gateway = resolver->gateways->count > 0;
    const bool complete = tree_is_complete(resolver->tree);
    const bool foreign = name_is_foreign(context->settings, request->name);
    struct address address;
    const bool for_gateway =
        has_gateway && (foreign || address_from_reverse(&address, request->name));
    const bool unlisted = !request->force && !for_gateway &&
                          index_holder(resolver->members->index, request->name) == NULL;
    request->held = unlisted && misses_hold_back(resolver->misses, MISS_OWN, request->name);
    request->try_wait = context_try_wait(context);
    int64_t allowed = ((int64_t)context->settings->retries + 1) * request->try_wait;
    if (!request->held && foreign && (has_gateway || !complete))
        allowed = MAX_OF(allowed, GATEWAY_WAIT_MS + context_rtt(context));
    else if (request->held || (!interfaces_can_send(resolver->interfaces) && !has_gateway))
        allowed = 0;
    else if (complete && unlisted)
        allowed = request->try_wait = resolver_sure_wait(resolver);
    request->entry.until = context->now + allowed;
}

static struct request *open_request(struct resolver *resolver, const uint8_t *name, uint16_t type,
                                    bool force)
{
    struct request *request = NULL;
    if (resolver->all.table.count < MESH_MOST_LOOKUPS)
        request = queue_add(&resolver->all, sizeof *request + name_size(name),
                            context_name_key(resolver->context, name), CLOCK_NEVER);
    if (request == NULL) {
        context_over_limit(resolver->context, "lookups");
        return NULL;
    }
    request->type = query_type(type);
    request->force = force;
    name_copy(request->name, name);
    name_lower(request->name);
    set_times(resolver, request);
    resolver->context->counters[MESH_QUERIES_HELD] += request->held;
    if (request->entry.until > resolver->context->now)
        try_once(resolver, request);
    else
        schedule(resolver, request, resolver->context->now);
    return request;
}

struct mesh_lookup *resolver_start(struct resolver *resolver, const uint8_t *name, uint16_t type,
                                   bool force, void *token)
{
    if (resolver->waiters >= MOST_WAITERS) {
        context_over_limit(resolver->context, "waiting lookups");
        return NULL;
    }
    struct request *request = find(resolver, name, type, force);
    if (request == NULL)
        request = open_request(resolver, name, type, force);
    struct mesh_lookup *waiter = request != NULL ? malloc(sizeof *waiter) : NULL;
    if (waiter == NULL)
        return NULL;
    *waiter = (struct mesh_lookup){.next = request->waiters, .request = request, .token = token};
    request->waiters = waiter;
    resolver->waiters++;
    if (force && index_own(resolver->members->index, name) != NULL)
        resolver_touch(resolver, request->entry.entry.hash);
    return waiter;
}

bool resolver_expose(struct resolver *resolver, const uint8_t *name)
{
    struct address address;
    const uint16_t type = address_from_reverse(&address, name) ? DNS_TYPE_PTR : DNS_TYPE_AAAA;
    return find(resolver, name, type, true) == NULL &&
           open_request(resolver, name, type, true) != NULL;
}

/* Returns the waiter's token. */
static void *drop_waiter(struct resolver *resolver, struct mesh_lookup **link)
{
    struct mesh_lookup *waiter = *link;
    void *token = waiter->token;
    *link = waiter->next;
    resolver->waiters--;
    free(waiter);
    return token;
}

void resolver_cancel(struct resolver *resolver, struct mesh_lookup *waiter)
{
    struct mesh_lookup **link = &waiter->request->waiters;
    while (*link != waiter)
        link = &(*link)->next;
    drop_waiter(resolver, link);
}

static void close_request(struct resolver *resolver, struct request *request)
{
    while (request->waiters != NULL)
        drop_waiter(resolver, &request->waiters);
    buffer_free(&request->gathered);
    queue_remove(&resolver->all, &request->entry);
    if (resolver->all.oldest == NULL)
        resolver->due = CLOCK_NEVER;
}

void resolver_clear(struct resolver *resolver)
{
    while (resolver->all.oldest != NULL)
        close_request(resolver, (struct request *)resolver->all.oldest);
}

/* Hands the answer to the waiters. It takes the records over, as they may look up other names. */
static void finish(struct resolver *resolver, struct request *request, struct mesh_answer *answer)
{
    struct record_view view = {.list = resolver->lookup->view.list};
    resolver->lookup->view.list = (struct buffer){0};
    name_copy(view.name, request->name);
    answer->count = 0;
    if (answer->verdict == MESH_FOUND)
        answer->records = record_view_array(&view, &answer->count);
    while (request->waiters != NULL)
        resolver->events.resolved(resolver->context->mesh, drop_waiter(resolver, &request->waiters),
                                  answer);
    record_view_free(&view);
    close_request(resolver, request);
}

static void finish_with(struct resolver *resolver, struct request *request,
                        const struct reply *reply)
{
    struct mesh_answer answer;
    lookup_start(resolver->lookup, request->name, &answer);
    if (name_is_service(request->name))
        lookup_service(resolver->lookup, request->name, request->type);
    lookup_reply(resolver->lookup, request->type, reply);
    answer.verdict = reply->rcode == DNS_RCODE_NXDOMAIN ? MESH_MISSING : MESH_FAILED;
    if (reply->rcode == DNS_RCODE_NOERROR)
        answer.verdict = MESH_FOUND;
    answer.ifindex = reply->ifindex;
    answer.expires = resolver->context->now + (int64_t)record_list_ttl(reply->records) * 1000;
    finish(resolver, request, &answer);
}

void resolver_take_answer(struct resolver *resolver, const uint8_t *name, uint16_t type,
                          const struct reply *reply)
{
    const bool gathers = name_is_service(name) && reply->rcode == DNS_RCODE_NOERROR;
    const bool failure = reply->rcode != DNS_RCODE_NOERROR && reply->rcode != DNS_RCODE_NXDOMAIN;
    if (!gathers && !failure)
        answer_cache_put(resolver->cache, name, type, reply);
    for (int force = 0; force <= 1; force++) {
        struct request *request = find(resolver, name, type, force != 0);
        if (request != NULL && failure && resolver->gateways->count != 1) {
            request->failed = true;
        } else if (request != NULL && !gathers) {
            finish_with(resolver, request, reply);
        } else if (request != NULL && request->gathered.size < MOST_GATHERED) {
            request->heard = true;
            request->truncated |= reply->truncated;
            if (reply->truncated)
                collections_start(resolver->collections);
            record_list_merge(&request->gathered, reply->records, UINT32_MAX);
        }
    }
}

void resolver_touch(struct resolver *resolver, uint64_t key)
{
    for (struct request *request = hashmap_find(&resolver->all.table, key); request != NULL;
         request = hashmap_find_next(&request->entry.entry)) {
        request->touched = true;
        resolver->due = resolver->context->now;
    }
}

/* Ends the request if the name is known by now. */
static bool finish_if_known(struct resolver *resolver, struct request *request)
{
    struct mesh_answer answer;
    if (name_is_service(request->name))
        return false;
    if (!request->force)
        lookup_name(resolver->lookup, request->name, request->type, &answer);
    if (request->force || answer.verdict != MESH_FOUND) {
        /* A name that we are still verifying serves us here, once a try has found no holder. */
        lookup_start(resolver->lookup, request->name, &answer);
        if (!lookup_own(resolver->lookup, request->name, request->type,
                        resolver->context->now >= request->due, &answer))
            return false;
        answer.verdict = MESH_FOUND;
    }
    finish(resolver, request, &answer);
    return true;
}

static void finish_service(struct resolver *resolver, struct request *request)
{
    struct mesh_answer answer;
    lookup_start(resolver->lookup, request->name, &answer);
    if (request->truncated && lookup_service(resolver->lookup, request->name, request->type))
        record_list_merge(&request->gathered, buffer_reader(&resolver->lookup->view.list),
                          UINT32_MAX);
    const struct reply merged = {.records = buffer_reader(&request->gathered)};
    answer_cache_put(resolver->cache, request->name, request->type, &merged);
    if (request->heard || lookup_service(resolver->lookup, request->name, request->type)) {
        finish_with(resolver, request, &merged);
        return;
    }
    answer.verdict = MESH_MISSING;
    finish(resolver, request, &answer);
}

static void give_up(struct resolver *resolver, struct request *request)
{
    struct mesh_answer answer;
    const bool never_asked =
        request->attempt == 0 && !request->held && interfaces_can_send(resolver->interfaces);
    lookup_start(resolver->lookup, request->name, &answer);
    answer.verdict = never_asked || request->failed ? MESH_FAILED : MESH_MISSING;
    resolver->context->counters[MESH_RATE_LIMITED] += never_asked;
    if (answer.verdict == MESH_MISSING && request->attempt > 0 && !request->force)
        misses_add(resolver->misses, MISS_OWN, request->name,
                   tree_is_complete(resolver->tree) ? SURE_HOLD_MS : UNSURE_HOLD_MS);
    finish(resolver, request, &answer);
}

static void advance(struct resolver *resolver, struct request *request)
{
    const bool due = resolver->context->now >= request->due;
    if ((due || request->touched) && finish_if_known(resolver, request))
        return;
    request->touched = false;
    /* A late timer must not squeeze in one more try that has no time to be answered. */
    const bool over = resolver->context->now + request->try_wait / 4 >= request->entry.until;
    if (due && request->truncated && resolver->collections->own != NULL)
        request->due = resolver->context->now + request->try_wait / 4 + 1;
    if (resolver->context->now < request->due)
        hasten(&resolver->due, request->due);
    else if (name_is_service(request->name) && (request->heard || over))
        finish_service(resolver, request);
    else if (over)
        give_up(resolver, request);
    else
        try_once(resolver, request);
}

void resolver_tick(struct resolver *resolver)
{
    if (resolver->context->now < resolver->due)
        return;
    resolver->due = CLOCK_NEVER;
    for (struct queue_entry *next = resolver->all.oldest; next != NULL;) {
        struct request *request = (struct request *)next;
        next = next->newer;
        advance(resolver, request);
    }
}
