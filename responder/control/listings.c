/* `who`, `services`, `zone` and `watch`. */
#include <stdlib.h>

#include "common/control/record.h"
#include "responder/control/commands.h"

/* A listing goes out in parts, so that 10,000 nodes neither stall the daemon nor fill its heap. */
#define NODES_PER_PART 32
#define COLLECTION_FRESH_MS 2000

static void note_node(void *token, const struct mesh_node *node)
{
    struct session *session = token;

    /* Without a directory, who kept silent this time is gone. */
    if (!node->local && !node->collected && !session_settings(session)->directory)
        return;
    if (session->nodes != NULL)
        session->nodes[session->node_count] = node->id;
    session->node_count++;
}

static void listing_continue(struct session *session)
{
    struct mesh_node node;

    for (size_t i = 0; i < NODES_PER_PART && session->node_count > 0; i++)
        if (mesh_find_node(session->mesh, session->nodes[--session->node_count], &node))
            session->list(session, &node);
    if (session->node_count == 0)
        session_finish(session, json_object());
    else
        session_wake(session, 0);
}

static void listing_begin(struct session *session)
{
    session->interests = 0;
    /* The first walk counts, and the second fills. */
    mesh_each_node(session->mesh, note_node, session);
    session->nodes = calloc(session->node_count + 1, sizeof *session->nodes);
    session->node_count = 0;
    if (session->nodes == NULL) {
        session_fail(session, "failed", "the daemon is out of memory");
        return;
    }
    mesh_each_node(session->mesh, note_node, session);
    session->resume = listing_continue;
    listing_continue(session);
}

/* Whether some nodes keep out of the directory, and no recent collection has found them. */
static bool directory_falls_short(const struct session *session)
{
    struct mesh_state state;

    mesh_state(session->mesh, &state);
    return state.in_sync && !state.complete &&
           clock_now() - session->server->collected_at >= COLLECTION_FRESH_MS;
}

static void listing_start(struct session *session, json_t *request)
{
    bool refresh = false;

    if (!argument_flag(session, request, "refresh", &refresh))
        return;
    if (!refresh && session_settings(session)->directory && !directory_falls_short(session)) {
        listing_begin(session);
        return;
    }
    session->interests = INTEREST_COLLECTION;
    session->resume = listing_begin;
    mesh_collect(session->mesh, clock_now());
}

static json_t *addresses_of(const struct mesh_node *node, const uint8_t *name)
{
    json_t *addresses = json_array();

    for (size_t i = 0; i < node->record_count; i++) {
        const struct record *record = &node->records[i];
        if (dns_type_is_address(record->type) && name_equal(record->name, name)) {
            const struct address address = address_from_bytes(record->rdata, record->size);
            json_array_append_new(addresses, control_address(&address));
        }
    }
    return addresses;
}

/* Whether record `index` is the first address of a name that is not the node's own. */
static bool opens_other_name(const struct mesh_node *node, size_t index)
{
    const uint8_t *name = node->records[index].name;
    const uint8_t *devices = name_parent(name_parent(node->unique_name));

    if (!dns_type_is_address(node->records[index].type) || name_equal(name, node->name) ||
        name_within(name, devices))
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
        json_t *addresses = addresses_of(node, node->records[i].name);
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

static void list_who(struct session *session, const struct mesh_node *node)
{
    struct mesh_state state;

    mesh_state(session->mesh, &state);
    json_t *item =
        json_pack("{so so so sb so so sb}", "name", control_name(node->name), "unique_name",
                  control_name(node->unique_name), "addresses", addresses_of(node, node->name),
                  "local", node->local, "node", node_id_to_json(node->id), "parent",
                  node_id_to_json(node->parent), "leader", node->id == state.leader);
    add_other_names(item, node);
    add_user(item, node);
    session_item(session, item);
}

void command_who(struct session *session, json_t *request)
{
    session->list = list_who;
    listing_start(session, request);
}

/* The first two labels. False if there are fewer. */
static bool service_of(uint8_t *service, const uint8_t *name)
{
    if (name_labels(name) < 2)
        return false;
    name_copy(service, name);
    service[name_parent(name_parent(name)) - name] = 0;
    return true;
}

static void list_services(struct session *session, const struct mesh_node *node)
{
    uint8_t service[NAME_SIZE];
    struct srv srv;

    for (size_t i = 0; i < node->record_count; i++) {
        const struct record *record = &node->records[i];
        if (record->type != DNS_TYPE_SRV || !srv_decode(&srv, record->rdata, record->size) ||
            !service_of(service, record->name) ||
            (session->name[0] != 0 && !name_equal(service, session->name)))
            continue;
        session_item(session,
                     json_pack("{so so si si si sb}", "service", control_name(service), "target",
                               control_name(srv.target), "port", srv.port, "priority", srv.priority,
                               "weight", srv.weight, "local", node->local));
    }
}

void command_services(struct session *session, json_t *request)
{
    session->list = list_services;
    if (argument_service(session, request, false, session->name))
        listing_start(session, request);
}

void command_zone(struct session *session, json_t *request)
{
    (void)request;
    const struct settings *settings = session_settings(session);
    struct mesh_state state;
    struct mesh_node node;

    mesh_state(session->mesh, &state);
    if (mesh_find_node(session->mesh, state.id, &node))
        for (size_t i = 0; i < node.record_count; i++)
            session_item(session, control_record(&node.records[i]));
    session_finish(session, json_pack("{so sI}", "domain", control_name(settings->domain), "ttl",
                                      (json_int_t)settings->ttl));
}

static void watch_resume(struct session *session)
{
    session_send(session, "event", json_pack("{ss}", "kind", "directory"));
}

void command_watch(struct session *session, json_t *request)
{
    (void)request;
    session->interests = INTEREST_UPDATE;
    session->resume = watch_resume;
    session_send(session, "result", json_object());
}
