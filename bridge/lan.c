#include "bridge/lan.h"

#include <avahi-client/lookup.h>
#include <avahi-common/error.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <stdlib.h>

#include "bridge/records.h"
#include "common/clock.h"
#include "common/dns/types.h"
#include "common/system/log.h"

#define RETRY_MS 60000

struct query {
    struct query *next;
    struct lan *lan;
    uint8_t name[NAME_SIZE];
    uint16_t type;
    AvahiRecordBrowser *browser;
    struct rrset rrset;
    int64_t retry_at; /* CLOCK_NEVER unless it has failed */
    bool used;
};

/* Avahi keeps one cache for IPv4 and one for IPv6, and reports a record from each. */
static void note_record(struct rrset *rrset, bool present, AvahiProtocol protocol, const void *data,
                        size_t size)
{
    const unsigned bit = protocol == AVAHI_PROTO_INET ? 1 : 2;
    struct lan_record **link = &rrset->records;

    while (*link != NULL && ((*link)->size != size || memcmp((*link)->data, data, size) != 0))
        link = &(*link)->next;
    if (*link == NULL && present && (*link = calloc(1, sizeof **link + size)) != NULL) {
        (*link)->size = size;
        memcpy((*link)->data, data, size);
    }

    struct lan_record *record = *link;
    if (record == NULL)
        return;
    record->protocols = present ? record->protocols | bit : record->protocols & ~bit;
    if (record->protocols == 0) {
        *link = record->next;
        free(record);
    }
}

static void fail_query(struct query *query)
{
    char name[NAME_TEXT_SIZE];

    log_warning("%s: cannot look up %s: %s", query->lan->interface, name_to_text(query->name, name),
                avahi_strerror(avahi_client_errno(query->lan->client)));
    query->retry_at = clock_now() + RETRY_MS;
}

static void on_record(AvahiRecordBrowser *browser, AvahiIfIndex index, AvahiProtocol protocol,
                      AvahiBrowserEvent event, const char *name, uint16_t class, uint16_t type,
                      const void *data, size_t size, AvahiLookupResultFlags flags, void *context)
{
    (void)browser, (void)index, (void)name, (void)class, (void)type, (void)flags;
    struct query *query = context;

    if (event == AVAHI_BROWSER_FAILURE)
        fail_query(query);
    else if (event == AVAHI_BROWSER_ALL_FOR_NOW)
        query->rrset.settled = true;
    else if (size > 0)
        note_record(&query->rrset, event == AVAHI_BROWSER_NEW, protocol, data, size);
    *query->lan->changed = true;
}

const struct rrset *lan_lookup(struct lan *lan, const uint8_t *name, uint16_t type)
{
    static const struct rrset unknown = {0};
    struct query *query = lan->queries;
    char text[NAME_TEXT_SIZE];

    while (query != NULL && (query->type != type || !name_equal(query->name, name)))
        query = query->next;
    if (query == NULL) {
        if (!lan->ready || (query = malloc(sizeof *query)) == NULL)
            return &unknown;
        *query =
            (struct query){.next = lan->queries, .lan = lan, .type = type, .retry_at = CLOCK_NEVER};
        name_copy(query->name, name);
        lan->queries = query;
        query->browser = avahi_record_browser_new(
            lan->client, lan->index, AVAHI_PROTO_UNSPEC, name_to_text(name, text),
            AVAHI_DNS_CLASS_IN, type, AVAHI_LOOKUP_USE_MULTICAST, on_record, query);
        if (query->browser == NULL)
            fail_query(query);
    }
    query->used = true;
    return &query->rrset;
}

static void free_query(struct query *query)
{
    if (query->browser != NULL)
        avahi_record_browser_free(query->browser);
    while (query->rrset.records != NULL) {
        struct lan_record *record = query->rrset.records;
        query->rrset.records = record->next;
        free(record);
    }
    free(query);
}

void lan_end_pass(struct lan *lan)
{
    const int64_t now = clock_now();

    for (struct query **link = &lan->queries; *link != NULL;) {
        struct query *query = *link;
        if (query->used && now < query->retry_at) {
            query->used = false;
            link = &query->next;
        } else {
            *link = query->next;
            free_query(query);
        }
    }
}

bool lan_native_srv(const struct rrset *rrset, struct srv *srv)
{
    bool found = false;
    struct srv each;

    for (const struct lan_record *record = rrset->records; record != NULL; record = record->next) {
        if (srv_decode(&each, record->data, record->size) && each.target[0] != 0 &&
            !records_is_bridged(each.target)) {
            *srv = each;
            found = true;
        }
    }
    return found;
}

bool lan_addresses(struct lan *lan, const uint8_t *name, struct device *host)
{
    const struct rrset *sets[] = {lan_lookup(lan, name, DNS_TYPE_A),
                                  lan_lookup(lan, name, DNS_TYPE_AAAA)};

    for (size_t i = 0; i < 2; i++) {
        for (const struct lan_record *each = sets[i]->records; each != NULL; each = each->next) {
            const struct address address = address_from_bytes(each->data, each->size);
            offer_add_address(host, &address);
        }
    }
    return sets[0]->settled && sets[1]->settled;
}

static bool was_found(const struct lan *lan, const struct address *address)
{
    for (const struct query *query = lan->queries; query != NULL; query = query->next) {
        if (query->type != address_type(address))
            continue;
        for (const struct lan_record *each = query->rrset.records; each != NULL; each = each->next)
            if (each->size == address->size && memcmp(each->data, address->bytes, each->size) == 0)
                return true;
    }
    return false;
}

bool lan_has_host(const struct lan *lan, const struct device *host)
{
    for (size_t i = 0; i < host->address_count; i++)
        if (prefixes_contain(lan->prefixes, lan->prefix_count, &host->addresses[i]) ||
            was_found(lan, &host->addresses[i]))
            return true;
    return false;
}

static void read_prefixes(struct lan *lan)
{
    const size_t length = strlen(lan->interface);
    struct ifaddrs *all = NULL;
    struct endpoint address;
    struct endpoint mask;

    if (getifaddrs(&all) != 0)
        return;
    lan->prefix_count = 0;
    for (const struct ifaddrs *each = all; each != NULL; each = each->ifa_next) {
        /* An IPv4 address may have a label, such as eth0:1. */
        if (strcspn(each->ifa_name, ":") != length ||
            strncmp(each->ifa_name, lan->interface, length) != 0 || each->ifa_addr == NULL ||
            each->ifa_netmask == NULL || !endpoint_from_sockaddr(&address, each->ifa_addr) ||
            !endpoint_from_sockaddr(&mask, each->ifa_netmask) ||
            lan->prefix_count == LAN_MOST_PREFIXES)
            continue;
        int bits = 0;
        for (size_t i = 0; i < mask.address.size; i++)
            bits += __builtin_popcount(mask.address.bytes[i]);
        lan->prefixes[lan->prefix_count++] = (struct prefix){address.address, (uint8_t)bits};
    }
    freeifaddrs(all);
}

static void on_client(AvahiClient *client, AvahiClientState state, void *context)
{
    (void)client;
    const struct lan *lan = context;

    /* A client that fails as it is made waits for the next regular pass. */
    if (lan->client != NULL && state != AVAHI_CLIENT_CONNECTING)
        *lan->changed = true;
}

/* Returns what the LAN waits for, or NULL. */
static const char *connect_avahi(struct lan *lan)
{
    if (lan->client == NULL) {
        lan->index = (AvahiIfIndex)if_nametoindex(lan->interface);
        if (lan->index == 0)
            return "the interface to appear";
        lan->client = avahi_client_new(lan->poll, AVAHI_CLIENT_NO_FAIL, on_client, lan, NULL);
        if (lan->client == NULL)
            return "the D-Bus system bus";
    }
    /* The other states concern the machine's own host name, which our records do not use. */
    return avahi_client_get_state(lan->client) == AVAHI_CLIENT_CONNECTING ? "avahi-daemon" : NULL;
}

void lan_begin_pass(struct lan *lan)
{
    const char *trouble = connect_avahi(lan);

    if (trouble == NULL && !lan->ready)
        log_info("%s: connected to avahi-daemon", lan->interface);
    if (trouble != NULL && trouble != lan->trouble)
        log_warning("%s: waiting for %s", lan->interface, trouble);
    lan->trouble = trouble;
    lan->ready = trouble == NULL;
    if (lan->ready)
        read_prefixes(lan);
}

bool lan_is_lost(const struct lan *lan)
{
    return lan->client != NULL && (avahi_client_get_state(lan->client) == AVAHI_CLIENT_FAILURE ||
                                   (AvahiIfIndex)if_nametoindex(lan->interface) != lan->index);
}

void lan_disconnect(struct lan *lan)
{
    while (lan->queries != NULL) {
        struct query *query = lan->queries;
        lan->queries = query->next;
        free_query(query);
    }
    if (lan->client != NULL)
        avahi_client_free(lan->client);
    lan->client = NULL;
    lan->ready = false;
}
