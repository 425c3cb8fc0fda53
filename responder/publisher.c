#include "responder/publisher.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/cache/writer.h"
#include "common/macros.h"
#include "common/system/log.h"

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
    struct policy policy; /* without what the engine's state adds */
    int64_t ttl_ms;
    int64_t lease;
    int64_t next_inspection;
    bool outdated;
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
    if (publisher != NULL)
        cache_writer_close(publisher->writer);
    free(publisher);
}

void publisher_configure(struct publisher *publisher, const struct settings *settings,
                         const struct survey *survey)
{
    struct policy *policy = &publisher->policy;

    policy_from_settings(policy, settings);
    for (size_t i = 0; i < survey->link_count; i++) {
        const struct mesh_link *link = &survey->links[i];
        if (link->multicast)
            policy_add_link(policy,
                            &(struct policy_link){link->ifindex, link->source6, link->source4});
        else
            policy->ask_daemon = true;
    }
    /* The group does not reach a peer. */
    policy->ask_daemon |= settings->peer_count > 0 || survey->link_count == 0;
    publisher->ttl_ms = (int64_t)settings->ttl * 1000;
    publisher->outdated = true;
}

void publisher_name_changed(struct publisher *publisher, const uint8_t *name)
{
    const int64_t now = clock_now();
    struct address address;
    struct mesh_answer answer;
    struct cache_entry entry;

    const uint16_t type = address_from_reverse(&address, name) ? DNS_TYPE_PTR : DNS_TYPE_AAAA;
    mesh_peek(publisher->mesh, name, type, now, &answer);
    if (answer.verdict != MESH_FOUND) {
        cache_writer_remove(publisher->writer, name, now);
        return;
    }
    cache_entry_start(&entry, answer.expires, answer.ifindex);
    for (size_t i = 0; i < answer.count; i++)
        cache_entry_add_record(&entry, &answer.records[i]);
    if (!cache_writer_put(publisher->writer, name, &entry, now))
        log_warning("cannot write to the cache file: %s", strerror(errno));
}

void publisher_state_changed(struct publisher *publisher)
{
    publisher->outdated = true;
}

static void list_names(void *token, const struct mesh_node *node)
{
    const uint8_t *last = NAME_ROOT;
    for (size_t i = 0; i < node->record_count; i++) {
        const uint8_t *name = node->records[i].name;
        if (node->records[i].type != DNS_TYPE_SRV && !name_equal(name, last))
            fwrite(name, 1, name_size(name), token);
        last = name;
    }
}

/* The names are listed first, as a peek would void the pointers of the walk. */
static void publish_all(struct publisher *publisher)
{
    char *names = NULL;
    size_t size = 0;
    FILE *list = open_memstream(&names, &size);
    if (list == NULL)
        return;
    mesh_each_node(publisher->mesh, list_names, list);
    if (fclose(list) == 0) {
        struct reader reader = reader_of(names, size);
        while (!reader.failed && reader_left(&reader) > 0)
            publisher_name_changed(publisher, name_take(&reader));
    }
    free(names);
}

static void publish_header(const struct publisher *publisher, int64_t now)
{
    struct policy policy = publisher->policy;
    struct mesh_state state;

    mesh_state(publisher->mesh, &state);
    policy.one_try = state.complete;
    policy.ipv4_neighbours = state.ipv4_neighbours;
    for (size_t i = 0; i < state.prefix_count; i++)
        policy_add_prefix(&policy, &state.prefixes[i]);
    cache_writer_publish(publisher->writer, &policy, publisher->lease, now);
}

/* The lease outlasts the sleep wherever there are beacons, so it needs no timer of its own. */
void publisher_renew(struct publisher *publisher)
{
    const int64_t now = clock_now();
    const int64_t sleep = mesh_deadline(publisher->mesh) - now;
    const int64_t needed = sleep < LONGEST_LEASE_MS ? sleep + LEASE_MARGIN_MS : 0;
    const int64_t lease = now + MAX_OF(needed, MIN_OF(publisher->ttl_ms, LONGEST_LEASE_MS));

    if (lease - publisher->lease >= RENEWAL_STEP_MS) {
        publisher->lease = lease;
        publisher->outdated = true;
    }
    if (now >= publisher->next_inspection) {
        publisher->next_inspection = now + INSPECTION_STEP_MS;
        if (cache_writer_mend(publisher->writer, now)) {
            log_warning("the cache file was damaged or removed; writing it anew");
            publish_all(publisher);
            publisher->outdated = true;
        }
    }
    if (publisher->outdated)
        publish_header(publisher, now);
    publisher->outdated = false;
}
