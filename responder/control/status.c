#include "responder/control/status.h"

#include <string.h>

#include "common/control/record.h"
#include "responder/control/values.h"

struct report {
    struct control_session *session;
    const struct mesh *mesh;
    json_t *status;
    int64_t now;
    /* Neighbours share few interfaces, and each name costs system calls. */
    uint32_t ifindex;
    char interface[IF_NAMESIZE];
};

void status_add_counter(json_t *status, const char *name, uint64_t value, const char *help)
{
    json_object_set_new(json_object_get(status, "counters"), name, json_integer((json_int_t)value));
    json_object_set_new(json_object_get(status, "counter_help"), name, json_string(help));
}

static void report_append(const struct report *report, const char *list, json_t *entry)
{
    json_array_append_new(json_object_get(report->status, list), entry);
}

static json_t *interface_name(struct report *report, uint32_t ifindex)
{
    if (ifindex != report->ifindex && if_indextoname(ifindex, report->interface) == NULL)
        report->interface[0] = '\0';
    report->ifindex = ifindex;
    return control_text(report->interface, strlen(report->interface));
}

static void add_claim(void *token, const struct mesh_claim *claim)
{
    static const char *const kinds[] = {
        [MESH_SHORT_NAME] = "short",
        [MESH_UNIQUE_NAME] = "unique",
        [MESH_ALIAS] = "alias",
        [MESH_HOST] = "host",
    };
    static const char *const states[] = {
        [MESH_CLAIM_PROBING] = "verifying",
        [MESH_CLAIM_HELD] = "held",
        [MESH_CLAIM_LOST] = "lost",
        [MESH_CLAIM_CLASHING] = "held",
    };
    const struct report *report = token;
    const bool is_address = claim->kind == MESH_ADDRESS || claim->kind == MESH_MANAGED_ADDRESS;
    const uint8_t *rival = claim->rival != NULL && claim->rival[0] != 0 ? claim->rival : NULL;
    json_t *subject = is_address ? control_address(&claim->address) : control_name(claim->name);

    if (!is_address)
        report_append(report, "names",
                      json_pack("{sO ss ss}", "name", subject, "kind", kinds[claim->kind], "state",
                                states[claim->state]));
    else if (claim->kind == MESH_MANAGED_ADDRESS)
        json_object_set_new(
            report->status, "managed_address",
            json_pack("{sO ss}", "address", subject, "state", states[claim->state]));
    if (claim->state == MESH_CLAIM_LOST || claim->state == MESH_CLAIM_CLASHING)
        report_append(report, "conflicts",
                      json_pack("{ss sO so}", "kind", is_address ? "address" : "name", "subject",
                                subject, "rival", control_name(rival)));
    json_decref(subject);
}

static json_t *measurement(int32_t value)
{
    return value >= 0 ? json_integer(value) : json_null();
}

static void add_neighbour(void *token, const struct mesh_neighbour *neighbour)
{
    struct report *report = token;
    const bool known = neighbour->hearing != MESH_HEARD;

    control_element(
        report->session,
        json_pack("{so so so so so sb so so}", "node", node_id_to_json(neighbour->id), "name",
                  control_name(neighbour->name), "interface",
                  interface_name(report, neighbour->endpoint.ifindex), "address",
                  control_address(&neighbour->endpoint.address), "hears_us",
                  known ? json_boolean(neighbour->hearing == MESH_HEARS_US) : json_null(),
                  "directory", neighbour->directory, "quality", measurement(neighbour->quality),
                  "rtt_ms", measurement(neighbour->rtt_ms)));
}

/* There may be thousands of them. */
static void list_neighbours(void *context)
{
    struct report *report = context;
    mesh_each_neighbour(report->mesh, add_neighbour, report);
}

static void add_stranger(void *token, const struct mesh_stranger *stranger)
{
    static const char *const reasons[] = {
        [MESH_NO_KEY] = "unsigned",
        [MESH_UNKNOWN_KEY] = "unknown-key",
        [MESH_WRONG_SECRET] = "wrong-key",
    };
    struct report *report = token;

    report_append(report, "strangers",
                  json_pack("{so so sI ss}", "address",
                            control_address(&stranger->endpoint.address), "interface",
                            interface_name(report, stranger->endpoint.ifindex), "age_s",
                            (json_int_t)((report->now - stranger->last_heard) / 1000), "reason",
                            reasons[stranger->reason]));
}

static json_t *leader_to_json(struct mesh *mesh, const struct mesh_state *state)
{
    struct mesh_node node;

    if (state->leader == 0)
        return json_null();
    return json_pack("{so so sb sI}", "node", node_id_to_json(state->leader), "name",
                     control_name(mesh_find_node(mesh, state->leader, &node) ? node.name : NULL),
                     "local", state->leader == state->id, "hops", (json_int_t)state->depth);
}

static void add_counters(json_t *status, const uint64_t *values)
{
#define X(enumerator, name, help) status_add_counter(status, name, values[enumerator], help);
    MESH_COUNTERS(X)
#undef X
}

static void command_status(void *context, struct control_session *session, const json_t *request)
{
    (void)request;
    const struct control_host *host = context;
    const struct settings *settings = control_settings(host);
    struct mesh_state state;

    mesh_state(host->mesh, &state);
    struct report report = {
        .session = session,
        .mesh = host->mesh,
        .now = clock_now(),
        .status = json_pack("{so so si sb sb sI so sn s[] s[] s[] s{} s{}}", "node",
                            node_id_to_json(state.id), "domain", control_name(settings->domain),
                            "port", settings->port, "directory", settings->directory, "in_sync",
                            state.in_sync, "nodes", (json_int_t)state.node_count, "leader",
                            leader_to_json(host->mesh, &state), "managed_address", "names",
                            "strangers", "conflicts", "counters", "counter_help"),
    };
    json_object_set_new(report.status, "complete", json_boolean(state.complete));
    json_object_set_new(report.status, "parent",
                        state.parent != 0 ? node_id_to_json(state.parent) : json_null());
    mesh_each_claim(host->mesh, add_claim, &report);
    mesh_each_stranger(host->mesh, add_stranger, &report);
    add_counters(report.status, mesh_counters(host->mesh));
    status_add_counter(report.status, "control_refused", control_server_refusals(host->server),
                       "Control requests refused for lack of permission or of room");
    host->describe(host->context, report.status);
    control_finish_with_list(session, report.status, "neighbours", list_neighbours, &report);
}

void status_add_command(struct control_host *host)
{
    static const struct control_command command = {"status", command_status, false};
    control_server_add(host->server, &command, 1, host);
}
