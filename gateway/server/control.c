#include "gateway/server/control.h"

#include <errno.h>
#include <stdlib.h>

#include "common/control/arguments.h"
#include "common/control/control.h"
#include "common/control/gateway.h"
#include "common/control/record.h"
#include "common/control/server.h"
#include "common/macros.h"
#include "common/system/file.h"
#include "common/system/log.h"
#include "gateway/server/reloader.h"
#include "gateway/server/writes.h"

#define NAMES_PER_TURN 64

struct gateway_control {
    struct server *server;
    struct reloader *reloader;
    struct control_server *socket;
};

/* The records that a command is about. */
struct selection {
    uint8_t name[NAME_SIZE];
    int64_t type;
    const char *data; /* or NULL */
};

/* A listing that goes out as fast as the client reads it. */
struct listing {
    const struct server *server;
    struct control_session *session;
    struct selection selection;
    size_t zone_index;
    uint8_t owner[NAME_SIZE]; /* the last that was looked at */
};

static bool read_name(struct control_session *session, const json_t *request, bool required,
                      uint8_t *name)
{
    const char *text = ".";
    if (!argument_text(session, request, "name", required, &text))
        return false;
    if (name_from_text(name, text))
        return true;
    control_fail(session, "usage", "`%s` is no domain name", text);
    return false;
}

static bool is_selected(const struct entry *entry, const void *context)
{
    const struct selection *selection = context;
    if (selection->type != DNS_TYPE_ANY && selection->type != entry->type)
        return false;
    if (selection->data == NULL)
        return true;
    const struct record record = entry_record(entry, selection->name);
    json_t *item = control_record(&record);
    const char *data = json_string_value(json_object_get(item, "data"));
    const bool same = data != NULL && strcmp(data, selection->data) == 0;
    json_decref(item);
    return same;
}

static json_t *describe(const struct zone *zone, const struct node *node, const struct entry *entry,
                        bool hidden)
{
    const struct record record = entry_record(entry, node->name);
    const int64_t expires = hidden ? CLOCK_NEVER : entry_expiry(node->records.added, entry);
    const int64_t now = clock_now();
    const char *state = hidden                                                 ? "hidden"
                        : records_override(&node->records, node->filed, entry) ? "overridden"
                                                                               : "served";
    json_t *item = control_record(&record);
    json_object_set_new(item, "zone", control_name(zone->apex->name));
    json_object_set_new(item, "state", json_string(state));
    json_object_set_new(item, "expires_s",
                        expires != CLOCK_NEVER ? json_integer(MAX_OF(expires - now, 0) / 1000)
                                               : json_null());
    return item;
}

/* Returns an array of the name's records that are selected. */
static json_t *describe_name(const struct zone *zone, const uint8_t *name,
                             const struct selection *selection)
{
    const struct node *node = zone_node(zone, name);
    json_t *items = json_array();
    for (int hidden = 0; node != NULL && hidden <= 1; hidden++) {
        const struct entries *entries = hidden ? node->records.hidden : node->records.added;
        for (const struct entry *entry = NULL; (entry = entries_next(entries, entry)) != NULL;) {
            if (is_selected(entry, selection))
                json_array_append_new(items, describe(zone, node, entry, hidden));
        }
    }
    return items;
}

/* Takes over the array. */
static void send_items(struct control_session *session, json_t *items)
{
    for (size_t i = 0; i < json_array_size(items); i++)
        control_item(session, json_incref(json_array_get(items, i)));
    json_decref(items);
}

static void listing_resume(void *state)
{
    struct listing *listing = state;
    const struct server *server = listing->server;
    for (unsigned i = 0; i < NAMES_PER_TURN; i++) {
        if (listing->zone_index >= server->settings->zone_count) {
            control_finish(listing->session, json_object());
            return;
        }
        const struct zone *zone = server->catalog->zones[listing->zone_index];
        if (!journal_next_owner(server->journal, zone, listing->owner)) {
            listing->zone_index++;
            listing->owner[0] = 0;
        } else if (name_within(listing->owner, listing->selection.name)) {
            send_items(listing->session, describe_name(zone, listing->owner, &listing->selection));
        }
    }
    control_wake(listing->session, 0);
}

static void command_dynamic(void *context, struct control_session *session, const json_t *request)
{
    static const struct control_task task = {sizeof(struct listing), listing_resume, NULL};
    const struct gateway_control *control = context;
    struct selection selection = {.type = DNS_TYPE_ANY};
    struct listing *listing =
        read_name(session, request, false, selection.name) ? control_begin(session, &task) : NULL;
    if (listing == NULL)
        return;
    *listing = (struct listing){control->server, session, .selection = selection};
    control_wake(session, 0);
}

static void command_drop(void *context, struct control_session *session, const json_t *request)
{
    const struct server *server = ((const struct gateway_control *)context)->server;
    struct selection selection = {.type = DNS_TYPE_ANY};
    char name[NAME_TEXT_SIZE], error[ERROR_SIZE];
    if (!read_name(session, request, true, selection.name) ||
        !argument_number(session, request, "type", UINT16_MAX, &selection.type) ||
        !argument_text(session, request, "data", false, &selection.data))
        return;
    size_t dropped = 0;
    name_to_text(selection.name, name);
    for (size_t i = 0; i < server->settings->zone_count; i++) {
        struct zone *zone = server->catalog->zones[i];
        json_t *items = describe_name(zone, selection.name, &selection);
        if (json_array_size(items) > 0 &&
            !writes_drop(server->dispatcher.writes, zone, selection.name, is_selected, &selection,
                         error)) {
            json_decref(items);
            control_fail(session, "failed", "%s", error);
            return;
        }
        dropped += json_array_size(items);
        send_items(session, items);
    }
    if (dropped == 0) {
        control_fail(session, "not-found", "%s has no such dynamic record", name);
        return;
    }
    log_info("user %u dropped dynamic records of %s", (unsigned)control_uid(session), name);
    control_finish(session, json_object());
}

static const struct control_task reload_task = {.state_size = sizeof(struct control_session *)};

static void command_reload(void *context, struct control_session *session, const json_t *request)
{
    (void)request;
    struct control_session **state = control_begin(session, &reload_task);
    if (state == NULL)
        return;
    *state = session;
    gateway_control_reload(context);
}

static void on_reloaded(void *context, const char *error)
{
    const struct gateway_control *control = context;
    struct control_session **session;
    for (size_t cursor = 0;
         (session = control_server_next(control->socket, &reload_task, &cursor)) != NULL;) {
        if (error != NULL)
            control_fail(*session, "failed", "%s", error);
        else
            control_finish(*session, json_object());
    }
}

void gateway_control_reload(struct gateway_control *control)
{
    reloader_request(control->reloader);
}

/* A second gateway on this machine leaves the socket to the first. */
static bool open_socket(struct control_server *socket)
{
    struct control_client *other = control_open(CONTROL_GATEWAY_PATH, "status", NULL);
    if (other == NULL)
        return file_make_folder(CONTROL_GATEWAY_DIR, 0755) &&
               control_server_open(socket, CONTROL_GATEWAY_PATH);
    control_close(other);
    errno = EADDRINUSE;
    return false;
}

struct gateway_control *gateway_control_new(struct server *server, const char *path)
{
    static const struct control_command commands[] = {
        {"reload", command_reload, true},
        {"dynamic", command_dynamic, true},
        {"drop", command_drop, true},
    };
    struct gateway_control *control = calloc(1, sizeof *control);
    if (control == NULL)
        return NULL;
    control->server = server;
    control->reloader = reloader_new(server, path, on_reloaded, control);
    control->socket = control_server_new(server->base, "manet-gateway");
    if (control->reloader == NULL || control->socket == NULL) {
        gateway_control_free(control);
        return NULL;
    }
    control_server_add(control->socket, commands, COUNT_OF(commands), control);
    if (!open_socket(control->socket))
        log_warning("%s: %s; manetctl and --reload cannot reach this gateway", CONTROL_GATEWAY_PATH,
                    strerror(errno));
    return control;
}

void gateway_control_free(struct gateway_control *control)
{
    if (control == NULL)
        return;
    control_server_free(control->socket);
    reloader_free(control->reloader);
    free(control);
}
