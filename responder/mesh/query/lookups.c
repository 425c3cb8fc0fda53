#include <stdlib.h>

#include "responder/mesh/node.h"
#include "responder/mesh/query/relay.h"
#include "responder/mesh/records/peek.h"

#define MOST_WAITERS (4 * (size_t)MESH_MOST_LOOKUPS)
#define MOST_GATHERED ((size_t)256 * 1024)
#define GATEWAY_WAIT_MS 3250 /* a gateway may take 3 s */
#define TOKEN_WAIT_MS 10

/* One caller's wait. */
struct mesh_lookup {
    struct mesh_lookup *next;
    struct lookup *lookup;
    void *token;
};

struct lookup {
    struct queue_entry entry; /* `until` is its deadline */
    struct mesh_lookup *waiters;
    uint16_t type;
    bool force;
    bool touched;
    bool heard;  /* for a service: somebody has answered, and we wait for the rest */
    bool failed; /* a gateway has said so; another may do better */
    uint8_t attempt;
    int64_t due;
    struct buffer gathered;
    uint8_t name[];
};

static struct lookup *find(const struct mesh *mesh, const uint8_t *name, uint16_t type, bool force)
{
    struct lookup *lookup = hashmap_find(&mesh->lookups.all.table, node_name_key(mesh, name));
    while (lookup != NULL && (lookup->type != memo_type(type) || lookup->force != force ||
                              !name_equal(lookup->name, name)))
        lookup = hashmap_find_next(&lookup->entry.entry);
    return lookup;
}

static void schedule(struct mesh *mesh, struct lookup *lookup, int64_t due)
{
    lookup->due = MIN_OF(due, lookup->entry.until);
    node_hasten(&mesh->lookups.due, lookup->due);
}

static void try_once(struct mesh *mesh, struct lookup *lookup)
{
    if (lookup->attempt > mesh->settings->retries) {
        schedule(mesh, lookup, CLOCK_NEVER);
        return;
    }
    if (!budget_take_own(mesh, 0)) {
        schedule(mesh, lookup, mesh->now + TOKEN_WAIT_MS);
        return;
    }
    if (relay_originate(mesh, lookup->name, lookup->type, lookup->attempt,
                        lookup->force ? OPTION_QUERY_FORCE : 0))
        lookup->attempt++;
    schedule(mesh, lookup, mesh->now + mesh->settings->timeout_ms);
}

/* How long the name may take. */
static int64_t patience(const struct mesh *mesh, const uint8_t *name, bool force)
{
    const int64_t all_tries = ((int64_t)mesh->settings->retries + 1) * mesh->settings->timeout_ms;
    const bool has_gateway = mesh->members.gateways > 0;
    struct address address;
    struct mesh_state state;
    mesh_state(mesh, &state);
    if (peek_is_foreign(mesh, name) && (has_gateway || !state.complete))
        return MAX_OF(all_tries, GATEWAY_WAIT_MS);
    if (!air_is_open(mesh) && !has_gateway)
        return 0;
    const bool sure = state.complete && !force && members_holder(mesh, name) == NULL &&
                      !(has_gateway && address_from_reverse(&address, name));
    return sure ? mesh->settings->timeout_ms : all_tries;
}

static struct lookup *open_lookup(struct mesh *mesh, const uint8_t *name, uint16_t type, bool force)
{
    struct lookup *lookup = NULL;
    if (mesh->lookups.all.table.count < MESH_MOST_LOOKUPS)
        lookup = queue_add(&mesh->lookups.all, sizeof *lookup + name_size(name),
                           node_name_key(mesh, name), mesh->now + patience(mesh, name, force));
    if (lookup == NULL) {
        node_over_limit(mesh, "lookups");
        return NULL;
    }
    lookup->type = memo_type(type);
    lookup->force = force;
    name_copy(lookup->name, name);
    name_lower(lookup->name);
    if (lookup->entry.until > mesh->now)
        try_once(mesh, lookup);
    else
        schedule(mesh, lookup, mesh->now);
    return lookup;
}

struct mesh_lookup *lookups_start(struct mesh *mesh, const uint8_t *name, uint16_t type, bool force,
                                  void *token)
{
    if (mesh->lookups.waiters >= MOST_WAITERS) {
        node_over_limit(mesh, "waiting lookups");
        return NULL;
    }
    struct lookup *lookup = find(mesh, name, type, force);
    if (lookup == NULL)
        lookup = open_lookup(mesh, name, type, force);
    struct mesh_lookup *waiter = lookup != NULL ? malloc(sizeof *waiter) : NULL;
    if (waiter == NULL)
        return NULL;
    *waiter = (struct mesh_lookup){.next = lookup->waiters, .lookup = lookup, .token = token};
    lookup->waiters = waiter;
    mesh->lookups.waiters++;
    if (force && mesh->self.member != NULL && members_index_has(mesh, name, mesh->self.member))
        lookups_touch(mesh, lookup->entry.entry.hash);
    return waiter;
}

bool lookups_expose(struct mesh *mesh, const uint8_t *name)
{
    struct address address;
    const uint16_t type = address_from_reverse(&address, name) ? DNS_TYPE_PTR : DNS_TYPE_AAAA;
    return find(mesh, name, type, true) == NULL && open_lookup(mesh, name, type, true) != NULL;
}

/* Returns its token. */
static void *drop_waiter(struct mesh *mesh, struct mesh_lookup **link)
{
    struct mesh_lookup *waiter = *link;
    void *token = waiter->token;
    *link = waiter->next;
    mesh->lookups.waiters--;
    free(waiter);
    return token;
}

void mesh_cancel(struct mesh *mesh, struct mesh_lookup *lookup)
{
    struct mesh_lookup **link = &lookup->lookup->waiters;
    while (*link != lookup)
        link = &(*link)->next;
    drop_waiter(mesh, link);
}

static void close_lookup(struct mesh *mesh, struct lookup *lookup)
{
    while (lookup->waiters != NULL)
        drop_waiter(mesh, &lookup->waiters);
    buffer_free(&lookup->gathered);
    queue_remove(&mesh->lookups.all, &lookup->entry);
    if (mesh->lookups.all.oldest == NULL)
        mesh->lookups.due = CLOCK_NEVER;
}

void lookups_clear(struct mesh *mesh)
{
    while (mesh->lookups.all.oldest != NULL)
        close_lookup(mesh, (struct lookup *)mesh->lookups.all.oldest);
}

/* Tells the waiters the answer whose records are in mesh->answer. They may peek meanwhile. */
static void finish(struct mesh *mesh, struct lookup *lookup, struct mesh_answer *answer)
{
    struct record_view view = {.packed = mesh->answer.packed};
    mesh->answer.packed = (struct buffer){0};
    name_copy(view.name, lookup->name);
    answer->count = 0;
    if (answer->verdict == MESH_FOUND)
        answer->records = record_view_array(&view, &answer->count);
    node_tell_changes(mesh);
    while (lookup->waiters != NULL)
        mesh->host.resolved(mesh->host.context, drop_waiter(mesh, &lookup->waiters), answer);
    record_view_free(&view);
    close_lookup(mesh, lookup);
}

static void finish_with(struct mesh *mesh, struct lookup *lookup, const struct reply *reply)
{
    struct mesh_answer answer;
    peek_start(mesh, lookup->name, &answer);
    if (name_is_service(lookup->name))
        peek_service(mesh, lookup->name, lookup->type);
    packed_merge(&mesh->answer.packed, reply->records, UINT32_MAX);
    answer.verdict = reply->rcode == DNS_RCODE_NXDOMAIN ? MESH_MISSING : MESH_FAILED;
    if (reply->rcode == DNS_RCODE_NOERROR)
        answer.verdict = MESH_FOUND;
    answer.ifindex = reply->ifindex;
    answer.expires = mesh->now + (int64_t)packed_ttl(reply->records) * 1000;
    finish(mesh, lookup, &answer);
}

void lookups_hear(struct mesh *mesh, const uint8_t *name, uint16_t type, const struct reply *reply)
{
    const bool gathers = name_is_service(name) && reply->rcode == DNS_RCODE_NOERROR;
    const bool failure = reply->rcode != DNS_RCODE_NOERROR && reply->rcode != DNS_RCODE_NXDOMAIN;
    if (!gathers && !failure)
        memos_put(mesh, name, type, reply);
    for (int force = 0; force <= 1; force++) {
        struct lookup *lookup = find(mesh, name, type, force != 0);
        if (lookup != NULL && failure && mesh->members.gateways != 1) {
            lookup->failed = true;
        } else if (lookup != NULL && !gathers) {
            finish_with(mesh, lookup, reply);
        } else if (lookup != NULL && lookup->gathered.size < MOST_GATHERED) {
            lookup->heard = true;
            packed_merge(&lookup->gathered, reply->records, UINT32_MAX);
        }
    }
}

void lookups_touch(struct mesh *mesh, uint64_t key)
{
    for (struct lookup *lookup = hashmap_find(&mesh->lookups.all.table, key); lookup != NULL;
         lookup = hashmap_find_next(&lookup->entry.entry)) {
        lookup->touched = true;
        mesh->lookups.due = mesh->now;
    }
}

/* Ends the lookup if the name is known by now. */
static bool finish_if_known(struct mesh *mesh, struct lookup *lookup)
{
    struct mesh_answer answer;
    if (name_is_service(lookup->name))
        return false;
    if (!lookup->force)
        peek(mesh, lookup->name, lookup->type, &answer);
    if (lookup->force || answer.verdict != MESH_FOUND) {
        /* A name that we are still verifying serves us here, once a try has found no holder. */
        peek_start(mesh, lookup->name, &answer);
        if (!peek_own(mesh, lookup->name, lookup->type, mesh->now >= lookup->due, &answer))
            return false;
        answer.verdict = MESH_FOUND;
    }
    finish(mesh, lookup, &answer);
    return true;
}

static void finish_service(struct mesh *mesh, struct lookup *lookup)
{
    struct mesh_answer answer;
    const struct reply merged = {.records = buffer_reader(&lookup->gathered)};
    memos_put(mesh, lookup->name, lookup->type, &merged);
    peek_start(mesh, lookup->name, &answer);
    if (lookup->heard || peek_service(mesh, lookup->name, lookup->type)) {
        finish_with(mesh, lookup, &merged);
        return;
    }
    answer.verdict = MESH_MISSING;
    finish(mesh, lookup, &answer);
}

static void give_up(struct mesh *mesh, struct lookup *lookup)
{
    struct mesh_answer answer;
    const bool never_asked = lookup->attempt == 0 && air_is_open(mesh);
    peek_start(mesh, lookup->name, &answer);
    answer.verdict = never_asked || lookup->failed ? MESH_FAILED : MESH_MISSING;
    mesh->counters[MESH_RATE_LIMITED] += never_asked;
    finish(mesh, lookup, &answer);
}

static void advance(struct mesh *mesh, struct lookup *lookup)
{
    const bool due = mesh->now >= lookup->due;
    if ((due || lookup->touched) && finish_if_known(mesh, lookup))
        return;
    lookup->touched = false;
    /* A late timer must not squeeze in one more try that has no time to be answered. */
    const bool over = mesh->now + mesh->settings->timeout_ms / 4 >= lookup->entry.until;
    if (!due)
        node_hasten(&mesh->lookups.due, lookup->due);
    else if (name_is_service(lookup->name) && (lookup->heard || over))
        finish_service(mesh, lookup);
    else if (over)
        give_up(mesh, lookup);
    else
        try_once(mesh, lookup);
}

void lookups_tick(struct mesh *mesh)
{
    if (mesh->now < mesh->lookups.due)
        return;
    mesh->lookups.due = CLOCK_NEVER;
    for (struct queue_entry *next = mesh->lookups.all.oldest; next != NULL;) {
        struct lookup *lookup = (struct lookup *)next;
        next = next->newer;
        advance(mesh, lookup);
    }
}
