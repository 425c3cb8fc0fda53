/* Any lines as what dnsmasq tells manet-lease, and the same bytes as a response with stamps. */
#include <stdlib.h>

#include "common/macros.h"
#include "gateway/lease/event.h"
#include "gateway/lease/stamp.h"
#include "tests/fuzz/target.h"

static void parse_event(char *lines)
{
    struct event_text text = {0};
    const char **const fields[] = {
        &text.action,        &text.station,        &text.address,
        &text.host_name,     &text.client_id,      &text.supplied_host_name,
        &text.domain,        &text.time_remaining, &text.mac,
        &text.iaid,          &text.old_host_name,  &text.data_missing,
        &text.lease_expires,
    };
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        *fields[i] = strsep(&lines, "\n");
    struct lease_event event;
    char error[ERROR_SIZE];
    uint8_t dhcid[DHCID_SIZE];
    if (!event_parse(&event, &text, NAME_ROOT, error) || event.name[0] == 0)
        return;
    if (!name_is_host(event.name) || event.identifier.size == 0)
        abort();
    identifier_to_dhcid(&event.identifier, event.name, dhcid);
}

static void parse_stamps(const uint8_t *data, size_t size)
{
    struct message response;
    struct stamps stamps;
    if (!message_parse(&response, data, size))
        return;
    stamps_collect(&stamps, &response);
    for (size_t i = 0; i < stamps.count; i++) {
        if (stamps.items[i].heard < 0 || stamps.items[i].address.size == 0)
            abort();
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *lines = strndup((const char *)data, size);
    parse_event(lines);
    free(lines);
    parse_stamps(data, size);
    return 0;
}
