#include "gateway/server/loader.h"

#include <stdlib.h>

/* Lines or names. A step is short even where a name has thousands of records. */
#define STEP_SIZE 32

/* Copies the dynamic records of a zone to its successor, and follows the updates meanwhile. */
struct handover {
    struct zone_walk walk;
    struct zone *successor; /* NULL if there is no previous zone */
    enum zone_result result;
};

struct loader {
    const struct gateway_settings *settings;
    const struct catalog *previous;
    struct journal *journal;
    struct catalog *catalog;
    struct zone_file *file;
    size_t loaded; /* zones whose files are read */
    struct handover handovers[];
};

static bool is_dynamic(const struct node *node)
{
    return node->records.added != NULL || node->records.hidden != NULL;
}

/* The walk will meet the node again, unless the edit removes it. */
static void forget_copy(void *context, const struct node *node, bool visited)
{
    struct handover *handover = context;
    if (visited && is_dynamic(node) && handover->result == ZONE_DONE)
        handover->result = zone_restore(handover->successor, node->name, NULL, NULL);
}

static enum progress handover_step(struct handover *handover, char error[ERROR_SIZE])
{
    char name[NAME_TEXT_SIZE];
    const uint8_t *culprit = handover->successor->apex->name;
    for (unsigned i = 0; handover->result == ZONE_DONE; i++) {
        if (i == STEP_SIZE)
            return PROGRESS_MORE;
        const struct node *node = zone_walk_next(&handover->walk);
        if (node == NULL)
            return PROGRESS_DONE;
        culprit = node->name;
        if (is_dynamic(node))
            handover->result = zone_restore(handover->successor, node->name, node->records.added,
                                            node->records.hidden);
    }
    error_set(error, "%.200s: %s", name_to_text(culprit, name), zone_result_text(handover->result));
    return PROGRESS_FAILED;
}

static bool add_dynamic_records(struct loader *loader, struct zone *zone, char error[ERROR_SIZE])
{
    const struct domain *previous =
        loader->previous != NULL ? catalog_find_zone(loader->previous, zone->apex->name) : NULL;
    if (previous == NULL)
        return loader->journal == NULL ||
               journal_replay(loader->journal, zone, moment_now(), error);
    struct handover *handover = &loader->handovers[loader->loaded];
    *handover = (struct handover){.walk = {.before_edit = forget_copy, .context = handover},
                                  .successor = zone};
    zone_walk_start(&handover->walk, previous->zone);
    return true;
}

static bool read_files_step(struct loader *loader, char error[ERROR_SIZE])
{
    const struct zone_settings *settings = &loader->settings->zones[loader->loaded];
    if (loader->file == NULL) {
        struct zone *zone = catalog_add_zone(loader->catalog, settings);
        if (zone == NULL)
            return error_set(error, "out of memory");
        loader->file = zone_file_open(zone, settings->file, error);
        return loader->file != NULL;
    }
    const enum progress progress = zone_file_read(loader->file, STEP_SIZE, error);
    if (progress != PROGRESS_DONE)
        return progress == PROGRESS_MORE;
    zone_file_close(loader->file);
    loader->file = NULL;
    const bool added = add_dynamic_records(loader, loader->catalog->zones[loader->loaded], error);
    loader->loaded++;
    return added;
}

enum progress loader_step(struct loader *loader, char error[ERROR_SIZE])
{
    if (loader->loaded < loader->settings->zone_count)
        return read_files_step(loader, error) ? PROGRESS_MORE : PROGRESS_FAILED;
    for (size_t i = 0; i < loader->loaded; i++) {
        struct handover *handover = &loader->handovers[i];
        const enum progress progress =
            handover->successor != NULL ? handover_step(handover, error) : PROGRESS_DONE;
        if (progress != PROGRESS_DONE)
            return progress;
    }
    for (size_t i = 0; i < loader->loaded; i++) {
        const struct handover *handover = &loader->handovers[i];
        if (handover->successor != NULL)
            zone_continue_serial(handover->successor, handover->walk.zone->serial,
                                 handover->walk.zone->file_digest);
    }
    return catalog_add_others(loader->catalog, loader->settings, error) ? PROGRESS_DONE
                                                                        : PROGRESS_FAILED;
}

struct loader *loader_new(const struct gateway_settings *settings, const struct catalog *previous,
                          struct journal *journal, uint64_t seed)
{
    struct loader *loader =
        calloc(1, sizeof *loader + settings->zone_count * sizeof(struct handover));
    if (loader == NULL || (loader->catalog = catalog_new(settings, seed)) == NULL) {
        free(loader);
        return NULL;
    }
    loader->settings = settings;
    loader->previous = previous;
    loader->journal = journal;
    return loader;
}

struct catalog *loader_finish(struct loader *loader)
{
    struct catalog *catalog = loader->catalog;
    for (size_t i = 0; i < loader->loaded; i++) {
        if (loader->handovers[i].successor != NULL)
            zone_walk_stop(&loader->handovers[i].walk);
    }
    zone_file_close(loader->file);
    free(loader);
    return catalog;
}

struct catalog *catalog_load(const struct gateway_settings *settings, struct journal *journal,
                             uint64_t seed, char error[ERROR_SIZE])
{
    struct loader *loader = loader_new(settings, NULL, journal, seed);
    if (loader == NULL) {
        error_set(error, "out of memory");
        return NULL;
    }
    enum progress progress = PROGRESS_MORE;
    while (progress == PROGRESS_MORE)
        progress = loader_step(loader, error);
    struct catalog *catalog = loader_finish(loader);
    if (progress == PROGRESS_DONE)
        return catalog;
    catalog_free(catalog);
    return NULL;
}
