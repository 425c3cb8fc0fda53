#include "responder/describe.h"

#include <string.h>

#include "common/control/record.h"
#include "responder/control/status.h"

json_t *describe_text(const char *text)
{
    return text[0] == '\0' ? json_null() : control_text(text, strlen(text));
}

static json_t *link_to_json(const struct node_view *view, const struct mesh_link *link)
{
    const struct inventory *inventory = &view->inventory;
    struct mesh_traffic traffic = {0};
    const struct interface *interface = inventory_interface(inventory, link->ifindex);
    json_t *addresses = json_array();

    for (size_t i = 0; i < inventory->address_count; i++)
        if (inventory->addresses[i].index == link->ifindex)
            json_array_append_new(addresses, control_address(&inventory->addresses[i].address));
    mesh_traffic(view->mesh, link->ifindex, &traffic);
    return json_pack("{so sI sb sb sb so sI sI sI sI so}", "name",
                     describe_text(interface != NULL ? interface->name : ""), "index",
                     (json_int_t)link->ifindex, "multicast", link->multicast, "ipv4",
                     link->source4.size > 0, "ipv6", link->source6.size > 0, "addresses", addresses,
                     "bytes_sent", (json_int_t)traffic.bytes_sent, "bytes_received",
                     (json_int_t)traffic.bytes_received, "heartbeat_ms",
                     (json_int_t)traffic.heartbeat_ms, "rtt_ms", (json_int_t)traffic.rtt_ms,
                     "bit_rate", link->bit_rate != 0 ? json_integer(link->bit_rate) : json_null());
}

static json_t *report_to_json(const struct path_report *report)
{
    static const char *const states[] = {
        [PATH_READ] = "read",     [PATH_BAD_LINES] = "bad-lines", [PATH_MISSING] = "missing",
        [PATH_HIDDEN] = "hidden", [PATH_FORBIDDEN] = "forbidden", [PATH_FAILED] = "failed",
    };
    return json_pack("{so ss so sI sI}", "path", describe_text(report->path), "state",
                     states[report->state], "error", describe_text(report->error), "entries",
                     (json_int_t)report->entries, "bad_lines", (json_int_t)report->bad_lines);
}

/* Returns whether the limit leaves devices out. */
static bool describe_devices(json_t *status, const struct host_files *files)
{
    const struct device_table none = {0};
    const struct device_table *table = files != NULL ? host_files_table(files) : &none;
    json_t *reports = json_array();

    for (size_t i = 0; files != NULL && host_files_report(files, i) != NULL; i++)
        json_array_append_new(reports, report_to_json(host_files_report(files, i)));
    json_object_set_new(status, "host_files", reports);
    json_object_set_new(status, "devices", json_integer((json_int_t)table->count));
    return table->overflowed;
}

void describe_node(json_t *status, const struct node *node)
{
    const struct node_view *view = node_view(node);
    const struct attachment *attachment = &view->attachment;
    struct destinations own;
    const bool whole = mesh_own_addresses(view->mesh, &own);
    const bool too_many_devices = describe_devices(status, view->host_files);
    json_t *interfaces = json_array();
    json_t *addresses = json_array();

    for (size_t i = 0; i < attachment->link_count; i++)
        json_array_append_new(interfaces, link_to_json(view, &attachment->links[i]));
    for (size_t i = 0; i < own.count; i++)
        json_array_append_new(addresses, control_address(&own.items[i].address));
    json_object_set_new(status, "left_out",
                        json_pack("{sb sb sb}", "interfaces", attachment->links_left_out,
                                  "addresses", !whole, "devices", too_many_devices));
    json_object_set_new(status, "addresses", addresses);
    json_object_set_new(status, "interfaces", interfaces);

    status_add_counter(status, "packets_unsent", view->radio_counters.unsent,
                       "Mesh datagrams that the kernel would not send");
    status_add_counter(status, "packets_shed", view->radio_counters.shed,
                       "Mesh datagrams that the kernel dropped before we read them");
    status_add_counter(status, "gateway_queries", view->gateway_queries,
                       "Questions passed on to the gateway");
}

void describe_local_dns(json_t *status, const struct local_server *server)
{
    const struct local_counters local = local_server_counters(server);

    status_add_counter(status, "local_queries", local.queries, "Local DNS requests");
    status_add_counter(status, "local_malformed", local.malformed,
                       "Local DNS requests that were malformed");
    status_add_counter(status, "local_refused", local.refused,
                       "Local DNS requests refused for their name, source, kind or signature");
    status_add_counter(status, "local_over_limit", local.over_limit,
                       "Local DNS requests and connections turned away at a limit");
    status_add_counter(status, "local_dropped", local.dropped,
                       "Local DNS requests too large to read, and replies that found no client");
}
