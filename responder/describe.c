/* The host's part of `manetctl status`. */
#include <string.h>
#include <unistd.h>

#include "common/control/record.h"
#include "responder/control/status.h"
#include "responder/daemon.h"
#include "responder/local/server.h"

static json_t *string_to_json(const char *text)
{
    return text[0] == '\0' ? json_null() : control_text(text, strlen(text));
}

static json_t *link_to_json(const struct inventory *inventory, const struct mesh_link *link)
{
    const struct interface *interface = inventory_interface(inventory, link->ifindex);
    json_t *addresses = json_array();

    for (size_t i = 0; i < inventory->address_count; i++)
        if (inventory->addresses[i].index == link->ifindex)
            json_array_append_new(addresses, control_address(&inventory->addresses[i].address));
    return json_pack(
        "{so sI sb sb sb so}", "name", string_to_json(interface != NULL ? interface->name : ""),
        "index", (json_int_t)link->ifindex, "multicast", link->multicast, "ipv4",
        link->source4.size > 0, "ipv6", link->source6.size > 0, "addresses", addresses);
}

static void add_counters(const struct daemon *daemon, json_t *status)
{
    const struct local_counters local = local_server_counters(daemon->local);

    status_add_counter(status, "packets_unsent", daemon->radio_counters.unsent,
                       "Mesh datagrams that the kernel would not send");
    status_add_counter(status, "packets_shed", daemon->radio_counters.shed,
                       "Mesh datagrams that the kernel dropped before we read them");
    status_add_counter(status, "gateway_queries", daemon->forwards,
                       "Questions passed on to the gateway");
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

void daemon_describe(void *context, json_t *status)
{
    const struct daemon *daemon = context;
    const struct keyring *keyring = daemon->configuration->keyring;
    const struct survey *survey = &daemon->survey;
    json_t *interfaces = json_array();
    json_t *addresses = json_array();

    for (size_t i = 0; i < survey->link_count; i++)
        json_array_append_new(interfaces, link_to_json(&daemon->inventory, &survey->links[i]));
    if (daemon->managed.verified)
        json_array_append_new(addresses, control_address(&daemon->state.address));
    for (size_t i = 0; i < survey->address_count; i++)
        json_array_append_new(addresses, control_address(&survey->addresses[i]));

    json_t *own =
        json_pack("{ss si sI so so so so so}", "version", PACKAGE_VERSION, "pid", (int)getpid(),
                  "uptime_s", (json_int_t)((clock_now() - daemon->started) / 1000), "config_file",
                  string_to_json(daemon->config_path != NULL ? daemon->config_path : SETTINGS_PATH),
                  "config_error", string_to_json(daemon->error), "key",
                  control_name(keyring != NULL ? key_name(keyring_key(keyring, 0)) : NULL),
                  "addresses", addresses, "interfaces", interfaces);
    json_object_update(status, own);
    json_decref(own);
    add_counters(daemon, status);
}
