/* Any lines as what dnsmasq tells manet-lease, and the same bytes as a DNS response with timestamps
 * and as a RADIUS reply. */
#include <stdlib.h>

#include "common/macros.h"
#include "gateway/lease/event.h"
#include "gateway/lease/radius.h"
#include "gateway/lease/timestamp.h"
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

static void parse_timestamps(const uint8_t *data, size_t size)
{
    struct message response;
    struct timestamps timestamps;
    if (!message_parse(&response, data, size))
        return;
    timestamps_collect(&timestamps, &response);
    for (size_t i = 0; i < timestamps.count; i++) {
        if (timestamps.items[i].heard < 0 || timestamps.items[i].address.size == 0)
            abort();
    }
}

/* Nothing that the fuzzer can make up may pass as an answer of the server. */
static void check_radius_reply(const uint8_t *data, size_t size)
{
    static const struct radius_request request = {.secret = "unknown to the fuzzer"};
    const enum radius_verdict verdict = radius_check_reply(&request, data, size, false);
    if (verdict == RADIUS_ACCEPTED || verdict == RADIUS_REJECTED)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *lines = strndup((const char *)data, size);
    parse_event(lines);
    free(lines);
    parse_timestamps(data, size);
    check_radius_reply(data, size);
    return 0;
}
