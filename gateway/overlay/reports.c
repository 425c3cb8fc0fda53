#include "gateway/overlay/reports.h"

#include "common/control/record.h"
#include "common/system/log.h"

static void log_positions(const struct overlay_server *self)
{
    char domain[NAME_TEXT_SIZE];
    char group[NAME_TEXT_SIZE];
    for (size_t i = 0; i < self->position_count; i++) {
        const struct position *position = &self->positions[i];
        domain_to_text(&position->domain, UINT_MAX, domain);
        if (position->layer == LAYER_TOP)
            log_info("overlay: %s has its place, up to the top layer", domain);
        else
            log_info("overlay: %s has its place, up to the group %s", domain,
                     domain_to_text(&position->domain, position->layer, group));
    }
}

void report_event(enum overlay_event event, const struct overlay_server *server)
{
    char at[ENDPOINT_TEXT_SIZE];
    char domain[NAME_TEXT_SIZE] = "";
    endpoint_to_text(&server->endpoint, at);
    if (server->position_count > 0)
        domain_to_text(&server->positions[0].domain, UINT_MAX, domain);
    switch (event) {
    case OVERLAY_MOVED:
        log_positions(server);
        break;
    case OVERLAY_UNREACHABLE:
        log_warning("overlay: %s at %s is unreachable", domain, at);
        break;
    case OVERLAY_BACK:
        log_info("overlay: %s at %s is back", domain, at);
        break;
    case OVERLAY_LOST:
        log_error("overlay: cannot repair the tree: no gateway took the place of %s at %s, so "
                  "names behind it get SERVFAIL",
                  domain, at);
        break;
    case OVERLAY_NO_BOOTSTRAP:
        log_warning("overlay: the bootstrap server %s does not answer: it is down, or one of us "
                    "lacks the other's key",
                    at);
        break;
    case OVERLAY_REFUSED:
        log_error("overlay: %s at %s refuses us: it does not approve our key for all our domains",
                  domain, at);
        break;
    case OVERLAY_BAD_SIGNATURE:
        log_warning("overlay: dropped a message from %s: its key is unknown here, or differs", at);
        break;
    case OVERLAY_UNAPPROVED:
        log_warning("overlay: refused %s at %s: its key is not approved for all its domains",
                    domain, at);
        break;
    }
}

static json_t *json_domain(const struct overlay_domain *domain, unsigned labels)
{
    char text[NAME_TEXT_SIZE];
    return json_string(domain_to_text(domain, labels, text));
}

static json_t *json_endpoint(const struct endpoint *endpoint)
{
    char text[ENDPOINT_TEXT_SIZE];
    return json_string(endpoint_to_text(endpoint, text));
}

static const char *type_text(enum route_type type)
{
    return type == ROUTE_TREE ? "TREE" : "CACHE";
}

static const char *state_text(const struct peer *peer, int64_t now)
{
    if (peer->state == PEER_UNREACHABLE)
        return peer->reported && peer->type == ROUTE_TREE ? "lost" : "unreachable";
    if (peer->state == PEER_UNCONFIRMED || peer->suspect)
        return "probing";
    return peer->type == ROUTE_CACHE && peer->expires_at <= now ? "expired" : "live";
}

json_t *report_route(const struct peer *peer, const struct position *position, int64_t now)
{
    const uint32_t seconds = peer_details(peer, now).unreachable_s;
    return json_pack("{so so ss si sI ss so}", "domain", json_domain(&position->domain, UINT_MAX),
                     "address", json_endpoint(&peer->server.endpoint), "type",
                     type_text(peer->type), "layer", position->layer, "ttl",
                     (json_int_t)peer_ttl_left(peer, now), "state", state_text(peer, now),
                     "unreachable_s", seconds > 0 ? json_integer(seconds) : json_null());
}

json_t *report_self(const struct overlay *overlay)
{
    static const char *const states[] = {
        [OVERLAY_JOINING] = "joining", [OVERLAY_JOINED] = "joined", [OVERLAY_CUT_OFF] = "cut-off"};
    const struct overlay_server *self = overlay_self(overlay);
    json_t *domains = json_array();
    json_t *counters = json_object();
    for (size_t i = 0; i < self->position_count; i++) {
        const struct position *position = &self->positions[i];
        json_array_append_new(
            domains, json_pack("{so si so}", "domain", json_domain(&position->domain, UINT_MAX),
                               "layer", position->layer, "group",
                               position->layer == LAYER_TOP
                                   ? json_null()
                                   : json_domain(&position->domain, position->layer)));
    }
    for (enum overlay_counter i = 0; i < OVERLAY_COUNTER_COUNT; i++)
        json_object_set_new(counters, overlay_counter_name(i),
                            json_integer((json_int_t)overlay_count(overlay, i)));
    return json_pack("{so ss si so so}", "address", json_endpoint(&self->endpoint), "state",
                     states[overlay_state(overlay)], "gateways",
                     (int)overlay_config(overlay)->gateways, "domains", domains, "counters",
                     counters);
}

json_t *report_hop(const struct overlay_hop *hop, const uint8_t *name, int64_t time_ms)
{
    struct overlay_domain target;
    domain_from_name(&target, name);
    const struct position *position = hop->server->positions;
    while (position_distance(position, &target) != server_distance(hop->server, &target))
        position++;
    return json_pack("{si si so so si ss? sb sI}", "attempt", (int)hop->attempt, "hop",
                     (int)hop->number, "domain", json_domain(&position->domain, UINT_MAX),
                     "address", json_endpoint(&hop->server->endpoint), "layer", position->layer,
                     "route", hop->number > 0 ? type_text(hop->route) : NULL, "silent", hop->silent,
                     "time_ms", (json_int_t)time_ms);
}

json_t *report_result(const uint8_t *message, size_t size, int64_t time_ms)
{
    struct message response;
    struct record_cursor cursor;
    if (!message_parse(&response, message, size))
        return NULL;
    json_t *records = json_array();
    for (record_cursor_start(&cursor, &response); record_cursor_next(&cursor);) {
        if (cursor.section == DNS_ANSWER)
            json_array_append_new(records, control_record(&cursor.record));
    }
    return json_pack("{ss so sI}", "rcode", dns_rcode_to_text(response.rcode), "records", records,
                     "time_ms", (json_int_t)time_ms);
}
