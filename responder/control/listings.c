#include "responder/control/listings.h"

#include <stdlib.h>

#include "common/control/arguments.h"
#include "common/control/record.h"
#include "common/macros.h"
#include "responder/control/values.h"

/* A listing goes out in parts, so that 10,000 nodes neither stall the daemon nor fill its heap. */
#define NODES_PER_PART 32
/* A part also ends after this long, since one node may have thousands of devices. */
#define PART_MS 2
#define COLLECTION_FRESH_MS 2000

struct watch {
    struct control_session *session;
};

struct listed_node {
    const struct listing *listing;
    uint64_t id;
};

static void note_node(void *token, const struct mesh_node *node)
{
    struct listing *listing = token;

    /* Without a directory, a node that did not answer this collection is gone. */
    if (!node->local && !node->collected && !control_settings(listing->host)->directory)
        return;
    if (listing->nodes != NULL)
        listing->nodes[listing->node_count] = node->id;
    listing->node_count++;
}

/* The first walk counts the nodes, and the second stores their IDs. */
static bool note_nodes(struct listing *listing)
{
    mesh_each_node(listing->host->mesh, note_node, listing);
    listing->nodes = calloc(listing->node_count + 1, sizeof *listing->nodes);
    listing->node_count = 0;
    if (listing->nodes != NULL)
        mesh_each_node(listing->host->mesh, note_node, listing);
    return listing->nodes != NULL;
}

static void listing_resume(void *state)
{
    struct listing *listing = state;
    struct mesh_node node;

    if (listing->nodes == NULL && !note_nodes(listing)) {
        control_fail(listing->session, "failed", "the daemon is out of memory");
        return;
    }
    const int64_t deadline = clock_now() + PART_MS;
    for (size_t i = 0; i < NODES_PER_PART && listing->node_count > 0; i++) {
        if (mesh_find_node(listing->host->mesh, listing->nodes[--listing->node_count], &node))
            listing->list(listing, &node);
        if (clock_now() >= deadline)
            break;
    }
    if (listing->node_count == 0)
        control_finish(listing->session, json_object());
    else
        control_wake(listing->session, 0);
}

static void listing_end(void *state)
{
    const struct listing *listing = state;
    free(listing->nodes);
}

static const struct control_task listing_task = {sizeof(struct listing), listing_resume,
                                                 listing_end};

/* A collection is needed if some nodes keep out of the directory, unless one has just ended. */
static bool needs_collection(const struct listings *listings)
{
    struct mesh_state state;

    mesh_state(listings->host->mesh, &state);
    return !control_settings(listings->host)->directory ||
           (state.in_sync && !state.complete &&
            clock_now() - listings->collected_at >= COLLECTION_FRESH_MS);
}

void listing_start(const struct listings *listings, struct control_session *session,
                   const json_t *request, const uint8_t *service,
                   void (*list)(const struct listing *, const struct mesh_node *))
{
    struct listing *listing = control_begin(session, &listing_task);
    bool refresh = false;

    if (listing == NULL || !argument_flag(session, request, "refresh", &refresh))
        return;
    *listing = (struct listing){.host = listings->host, .session = session, .list = list};
    name_copy(listing->service, service);
    if (refresh || needs_collection(listings))
        mesh_collect(listings->host->mesh, clock_now());
    else
        listing_resume(listing);
}

/* A node with a non-ASCII name also has that name's xn-- form, which people need not see. */
static bool is_ascii_form(const struct mesh_node *node, const uint8_t *name)
{
    bool encoded = false;

    for (; name[0] != 0; name = name_parent(name))
        encoded |= name[0] > 4 && memcmp(name + 1, "xn--", 4) == 0;
    for (size_t i = 0; encoded && i < node->record_count; i++)
        if (!name_is_ascii(node->records[i].name))
            return true;
    return false;
}

/* Whether record `index` is the first address of a name that is not the node's own. */
static bool opens_other_name(const struct mesh_node *node, size_t index)
{
    const uint8_t *name = node->records[index].name;
    const uint8_t *unique = name_parent(name_parent(node->unique_name));

    if (!dns_type_is_address(node->records[index].type) || name_equal(name, node->name) ||
        name_within(name, unique) || is_ascii_form(node, name))
        return false;
    while (index-- > 0)
        if (dns_type_is_address(node->records[index].type) &&
            name_equal(node->records[index].name, name))
            return false;
    return true;
}

static void add_other_names(json_t *item, const struct mesh_node *node)
{
    json_t *aliases = json_array();
    json_t *hosts = json_array();

    for (size_t i = 0; i < node->record_count; i++) {
        if (!opens_other_name(node, i))
            continue;
        json_t *name = control_name(node->records[i].name);
        json_t *addresses =
            addresses_to_json(node->records, node->record_count, node->records[i].name);
        if (json_equal(addresses, json_object_get(item, "addresses")))
            json_array_append_new(aliases, name);
        else
            json_array_append_new(hosts,
                                  json_pack("{so sO}", "name", name, "addresses", addresses));
        json_decref(addresses);
    }
    json_object_set_new(item, "aliases", aliases);
    json_object_set_new(item, "hosts", hosts);
}

static void add_user(json_t *item, const struct mesh_node *node)
{
    static const char *const keys[UI_FIELD_COUNT] = {
        [UI_USER_NAME] = "user_name",         [UI_AFFILIATION] = "affiliation",
        [UI_EMAIL_ADDRESS] = "email_address", [UI_PHONE_NUMBER] = "phone_number",
        [UI_DESCRIPTION] = "description",
    };
    struct ui ui = {0};

    for (size_t i = 0; i < node->record_count; i++)
        if (node->records[i].type == DNS_TYPE_UI)
            ui_decode(&ui, node->records[i].rdata, node->records[i].size);
    for (size_t i = 0; i < UI_FIELD_COUNT; i++)
        json_object_set_new(item, keys[i], control_text(ui.fields[i].bytes, ui.fields[i].size));
}

static json_t *candidates_of(const struct mesh_node *node)
{
    static const char *const ranks[] = {
        [DESTINATION_ROUTED] = "routed",
        [DESTINATION_ROUTED_SECONDARY] = "routed-secondary",
        [DESTINATION_UNROUTED] = "unrouted",
        [DESTINATION_MISROUTED] = "misrouted",
        [DESTINATION_LINK_LOCAL] = "link-local",
        [DESTINATION_UNROUTED_SECONDARY] = "unrouted-secondary",
        [DESTINATION_DISPUTED] = "disputed",
        [DESTINATION_ELSEWHERE] = "elsewhere",
        [DESTINATION_SHARED] = "shared",
        [DESTINATION_LOCAL] = "local",
    };
    json_t *candidates = json_array();

    for (size_t i = 0; i < node->addresses.count; i++) {
        const struct destination *item = &node->addresses.items[i];
        json_array_append_new(candidates,
                              json_pack("{so ss}", "address", control_address(&item->address),
                                        "rank", ranks[item->rank]));
    }
    return candidates;
}

static void list_device(void *session, const struct mesh_device *device)
{
    json_t *addresses = json_array();

    for (size_t i = 0; i < device->address_count; i++)
        json_array_append_new(addresses, control_address(&device->addresses[i]));
    control_element(session,
                    json_pack("{so so so}", "name", control_name(device->name), "short_name",
                              control_name(device->short_name), "addresses", addresses));
}

static void list_devices(void *context)
{
    const struct listed_node *listed = context;
    mesh_each_device(listed->listing->host->mesh, listed->id, list_device,
                     listed->listing->session);
}

static void list_who(const struct listing *listing, const struct mesh_node *node)
{
    struct mesh_state state;

    mesh_state(listing->host->mesh, &state);
    json_t *item = json_pack("{so so so sb so so sb}", "name", control_name(node->name),
                             "unique_name", control_name(node->unique_name), "addresses",
                             addresses_to_json(node->records, node->record_count, node->name),
                             "local", node->local, "node", node_id_to_json(node->id), "parent",
                             node_id_to_json(node->parent), "leader", node->id == state.leader);
    json_object_set_new(item, "candidates", candidates_of(node));
    add_other_names(item, node);
    add_user(item, node);
    control_send_with_list(listing->session, "item", item, "devices", list_devices,
                           &(struct listed_node){listing, node->id});
}

static void command_who(void *context, struct control_session *session, const json_t *request)
{
    listing_start(context, session, request, NAME_ROOT, list_who);
}

static void watch_resume(void *state)
{
    const struct watch *watch = state;
    control_send(watch->session, "event", json_pack("{ss}", "kind", "directory"));
}

static const struct control_task watch_task = {sizeof(struct watch), watch_resume, NULL};

static void command_watch(void *context, struct control_session *session, const json_t *request)
{
    (void)context;
    (void)request;
    struct watch *watch = control_begin(session, &watch_task);

    if (watch == NULL)
        return;
    watch->session = session;
    control_send(session, "result", json_object());
}

void listings_add_commands(struct listings *listings, const struct control_host *host)
{
    static const struct control_command commands[] = {
        {"who", command_who, false},
        {"watch", command_watch, false},
    };
    *listings = (struct listings){.host = host};
    control_server_add(host->server, commands, COUNT_OF(commands), listings);
}

void listings_updated(const struct listings *listings, int64_t delay_ms)
{
    const struct watch *watch = NULL;
    size_t cursor = 0;

    while ((watch = control_server_next(listings->host->server, &watch_task, &cursor)) != NULL)
        control_wake(watch->session, delay_ms);
}

void listings_collected(struct listings *listings)
{
    const struct listing *listing = NULL;
    size_t cursor = 0;

    listings->collected_at = clock_now();
    while ((listing = control_server_next(listings->host->server, &listing_task, &cursor)) != NULL)
        control_wake(listing->session, 0);
}
