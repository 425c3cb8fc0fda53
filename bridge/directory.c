#include "bridge/directory.h"

#include <errno.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/control/control.h"
#include "common/system/log.h"

/* A listing takes a few seconds if manetd has to collect it first. */
#define LISTING_MS 30000
/* When one bridge takes over from another, the directory lacks the service for a moment. */
#define DELAY_MS 500

void directory_close(struct directory *directory)
{
    if (directory->watch != NULL)
        directory->poll->watch_free(directory->watch);
    control_close(directory->connection);
    free(directory->offers);
    directory->watch = NULL;
    directory->connection = NULL;
    directory->offers = NULL;
    directory->count = 0;
    directory->list_at = 0;
}

static void on_readable(AvahiWatch *watch, int fd, AvahiWatchEvent event, void *context)
{
    (void)watch, (void)fd, (void)event;
    struct directory *directory = context;
    enum control_reply reply = CONTROL_EVENT;

    while (reply == CONTROL_RESULT || reply == CONTROL_EVENT) {
        json_t *body = NULL;
        reply = control_receive(directory->connection, 0, &body);
        json_decref(body);
    }
    if (reply == CONTROL_TIMEOUT || reply == CONTROL_INTERRUPTED) {
        if (directory->warned)
            log_info("connected to manetd");
        directory->warned = false;
        if (directory->list_at == 0)
            directory->list_at = clock_now() + DELAY_MS;
    } else {
        directory_close(directory);
    }
    /* A daemon that refuses us is asked again only in the next regular pass. */
    *directory->changed |= reply != CONTROL_ERROR;
}

static void start_watching(struct directory *directory)
{
    directory->connection = control_open(CONTROL_PATH, "watch", NULL);
    if (directory->connection == NULL) {
        if (!directory->warned)
            log_warning("waiting for manetd: %s: %s", CONTROL_PATH, strerror(errno));
        directory->warned = true;
        return;
    }
    directory->watch =
        directory->poll->watch_new(directory->poll, control_descriptor(directory->connection),
                                   AVAHI_WATCH_IN, on_readable, directory);
    if (directory->watch == NULL)
        directory_close(directory);
}

static int compare_offers(const void *one, const void *other)
{
    const struct settings_service *a = &((const struct offer *)one)->service;
    const struct settings_service *b = &((const struct offer *)other)->service;
    const int order = strcmp((const char *)a->name, (const char *)b->name);

    return order != 0 ? order
                      : strcmp((const char *)a->instance + 1, (const char *)b->instance + 1);
}

/* Returns false, and keeps the earlier list, unless the whole new one has arrived. */
static bool list_services(struct directory *directory, const struct options *options)
{
    struct control_client *client = control_open(CONTROL_PATH, "services", NULL);
    enum control_reply reply = client != NULL ? CONTROL_ITEM : CONTROL_BROKEN;
    struct offer *offers = NULL;
    size_t capacity = 0;
    size_t count = 0;

    while (reply == CONTROL_ITEM) {
        if (count == capacity) {
            struct offer *more = reallocarray(offers, 2 * capacity + 16, sizeof *offers);
            if (more == NULL)
                break;
            offers = more;
            capacity = 2 * capacity + 16;
        }
        json_t *item = NULL;
        reply = control_receive(client, LISTING_MS, &item);
        count += reply == CONTROL_ITEM && offer_from_item(&offers[count], item) &&
                 options_advertises(options, offers[count].service.name);
        json_decref(item);
    }
    control_close(client);
    if (reply != CONTROL_RESULT) {
        free(offers);
        return false;
    }
    qsort(offers, count, sizeof *offers, compare_offers);
    free(directory->offers);
    directory->offers = offers;
    directory->count = count;
    return true;
}

void directory_update(struct directory *directory, const struct options *options)
{
    if (directory->connection == NULL)
        start_watching(directory);
    if (directory->list_at == 0 || (!options->advertise_all && options->advertise.count == 0))
        return;
    if (clock_now() < directory->list_at)
        *directory->changed = true;
    else if (list_services(directory, options))
        directory->list_at = 0;
}
