#include "responder/cache/publisher.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/macros.h"
#include "common/system/acceptor.h"
#include "common/system/log.h"
#include "responder/cache/writer.h"

/* The longest that a dead daemon's directory is still believed. */
#define LONGEST_LEASE_MS 10000
/* How far the lease reaches past our next wake-up, which may come late. */
#define LEASE_MARGIN_MS 1500
/* A busy daemon renews no more often than this. */
#define RENEWAL_STEP_MS 500
#define INSPECTION_STEP_MS 2000

struct publisher {
    struct mesh *mesh;
    struct cache_writer *writer;
    struct acceptor *acceptor;
    struct policy policy; /* without what the mesh's state adds */
    int64_t ttl_ms;
    int64_t lease;
    int64_t next_inspection;
    int put_error; /* why a name is missing from the file, or 0 */
    bool outdated;
    bool refilling;
};

struct publisher *publisher_new(const char *path, struct mesh *mesh,
                                const struct settings *settings)
{
    struct publisher *publisher = calloc(1, sizeof *publisher);
    if (publisher == NULL)
        return NULL;
    publisher->mesh = mesh;
    policy_from_settings(&publisher->policy, settings);
    publisher->writer = cache_writer_open(path, &publisher->policy, clock_now());
    if (publisher->writer != NULL)
        return publisher;
    free(publisher);
    return NULL;
}

void publisher_free(struct publisher *publisher)
{
    if (publisher == NULL)
        return;
    acceptor_free(publisher->acceptor);
    cache_writer_close(publisher->writer);
    free(publisher);
}

void publisher_configure(struct publisher *publisher, const struct settings *settings,
                         const struct attachment *attachment)
{
    struct policy *policy = &publisher->policy;

    policy_from_settings(policy, settings);
    for (size_t i = 0; i < attachment->link_count; i++) {
        const struct mesh_link *link = &attachment->links[i];
        if (link->multicast && policy->link_count < POLICY_MOST_LINKS)
            policy_add_link(policy,
                            &(struct policy_link){link->ifindex, link->source6, link->source4});
        else
            policy->ask_daemon = true;
    }
    /* A query to the groups does not reach the configured peers. */
    policy->ask_daemon |= settings->peer_count > 0 || attachment->link_count == 0;
    publisher->ttl_ms = (int64_t)settings->ttl * 1000;
    publisher->outdated = true;
}

void publisher_name_changed(struct publisher *publisher, const uint8_t *name)
{
    const int64_t now = clock_now();
    struct address address;
    struct mesh_answer answer;
    struct cache_entry entry;

    /* After one failure the rest would fail too, and each failure is slow. */
    if (publisher->refilling && publisher->put_error != 0)
        return;
    const uint16_t type = address_from_reverse(&address, name) ? DNS_TYPE_PTR : DNS_TYPE_AAAA;
    mesh_lookup_local(publisher->mesh, name, type, now, &answer);
    if (answer.verdict != MESH_FOUND) {
        cache_writer_remove(publisher->writer, name, now);
        return;
    }
    cache_entry_start(&entry, answer.expires, answer.ifindex);
    /* With IPv6 first, getaddrinfo() needs one socket instead of two to sort the addresses. */
    for (size_t i = 0; i < answer.count; i++) {
        if (answer.records[i].type == DNS_TYPE_AAAA)
            cache_entry_add_record(&entry, &answer.records[i]);
    }
    for (size_t i = 0; i < answer.count; i++)
        cache_entry_add_record(&entry, &answer.records[i]);
    if (!cache_writer_put(publisher->writer, name, &entry, now))
        publisher->put_error = errno;
}

void publisher_state_changed(struct publisher *publisher)
{
    publisher->outdated = true;
}

static void publish_header(const struct publisher *publisher, int64_t now)
{
    struct policy policy = publisher->policy;
    struct mesh_state state;

    mesh_state(publisher->mesh, &state);
    policy.one_try = state.complete;
    /* The daemon holds repeats back, so that they cost no airtime at all. */
    policy.ask_daemon |= state.repeated_misses;
    if (state.try_wait_ms != 0)
        policy.timeout_ms = policy.ask_daemon ? state.try_wait_ms : state.miss_wait_ms;
    policy.ipv4_neighbours = state.ipv4_neighbours;
    for (size_t i = 0; i < state.prefix_count; i++)
        policy_add_prefix(&policy, &state.prefixes[i]);
    cache_writer_publish(publisher->writer, &policy, publisher->lease, now);
}

static void mend(struct publisher *publisher, int64_t now)
{
    publisher->next_inspection = now + INSPECTION_STEP_MS;
    const bool emptied = cache_writer_mend(publisher->writer, now);
    if (emptied)
        log_warning("the cache file was damaged or missing; writing it anew");
    if (emptied || publisher->put_error != 0) {
        publisher->put_error = 0;
        publisher->refilling = true;
        mesh_announce_names(publisher->mesh);
        publisher->refilling = false;
        publisher->outdated = true;
    }
}

int64_t publisher_renew(struct publisher *publisher)
{
    const int64_t now = clock_now();
    const int64_t deadline = mesh_deadline(publisher->mesh);
    const int64_t sleep = MIN_OF(deadline - now, LONGEST_LEASE_MS - LEASE_MARGIN_MS);
    const int64_t needed = deadline != CLOCK_NEVER ? sleep + LEASE_MARGIN_MS : 0;
    const int64_t lease = now + MAX_OF(needed, MIN_OF(publisher->ttl_ms, LONGEST_LEASE_MS));

    if (lease - publisher->lease >= RENEWAL_STEP_MS) {
        publisher->lease = lease;
        publisher->outdated = true;
    }
    if (now >= publisher->next_inspection)
        mend(publisher, now);
    if (publisher->outdated)
        publish_header(publisher, now);
    publisher->outdated = false;
    return deadline != CLOCK_NEVER && now + sleep < deadline ? sleep : -1;
}

bool publisher_inspect(struct publisher *publisher)
{
    mend(publisher, clock_now());
    const int file_error = cache_writer_error(publisher->writer);
    errno = file_error != 0 ? file_error : publisher->put_error;
    return errno == 0;
}

bool publisher_is_failing(const struct publisher *publisher)
{
    return publisher->put_error != 0 || cache_writer_error(publisher->writer) != 0;
}

static void on_connection(void *context, int fd, const struct sockaddr_storage *peer)
{
    const struct publisher *publisher = context;
    (void)peer;
    cache_writer_share(publisher->writer, fd);
    close(fd);
}

bool publisher_open_socket(struct publisher *publisher, struct event_base *base, const char *path)
{
    acceptor_free(publisher->acceptor);
    publisher->acceptor = acceptor_new_unix(base, path, SOCK_SEQPACKET, on_connection, publisher);
    return publisher->acceptor != NULL;
}
