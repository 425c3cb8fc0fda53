#include "bridge/publisher.h"

#include <errno.h>
#include <stdlib.h>

#include "bridge/records.h"
#include "common/clock.h"
#include "common/control/control.h"
#include "common/dns/types.h"
#include "common/macros.h"
#include "common/system/log.h"

#define REPLY_MS 10000
#define RETRY_MS 10000

/* manetd offers the service for as long as the connection is open. */
struct publication {
    struct publication *next;
    uint8_t name[NAME_SIZE];
    json_t *request;
    struct control_client *connection;
    int64_t retry_at; /* 0 unless the request has failed */
    bool found;
};

/* One instance as the LAN shows it. */
struct finding {
    const uint8_t *name;
    struct settings_service service;
    char warning[ERROR_SIZE];
};

/* mDNS cannot list subtypes. These are the ones by which clients look for printers. */
static const char *const known_subtypes[] = {
    "\6_print\4_sub\4_ipp\4_tcp",      "\6_print\4_sub\5_ipps\4_tcp",
    "\12_universal\4_sub\4_ipp\4_tcp", "\12_universal\4_sub\5_ipps\4_tcp",
    "\5_cups\4_sub\4_ipp\4_tcp",       "\5_cups\4_sub\5_ipps\4_tcp",
    "\10_printer\4_sub\5_http\4_tcp",
};

/* The instance that a PTR record names, or NULL if it is none of that type. */
static const uint8_t *instance_of(const struct lan_record *record, const uint8_t *type)
{
    struct reader reader = reader_of(record->data, record->size);
    const uint8_t *name = name_take(&reader);
    uint8_t parent[NAME_SIZE];

    records_name(parent, NAME_ROOT, type);
    return name_equal(name_parent(name), parent) ? name : NULL;
}

/* Adds the subtype if the instance has it. False until the LAN has had time to tell. */
static bool find_subtype(struct lan *lan, struct finding *finding, const uint8_t *subtype)
{
    struct settings_service *service = &finding->service;
    const size_t used = name_size(service->subtypes) - 1;
    uint8_t name[NAME_SIZE];

    if (!name_equal(name_parent(name_parent(subtype)), service->name))
        return true;
    records_subtype_name(name, subtype, service->name);
    const struct rrset *rrset = lan_lookup(lan, name, DNS_TYPE_PTR);
    for (const struct lan_record *record = rrset->records; record != NULL; record = record->next) {
        const uint8_t *instance = instance_of(record, service->name);
        if (instance != NULL && name_equal(instance, finding->name) &&
            used + 1 + subtype[0] < sizeof service->subtypes)
            memcpy(service->subtypes + used, subtype, 1U + subtype[0]);
    }
    return rrset->settled;
}

static bool find_txt(struct lan *lan, struct finding *finding)
{
    const struct rrset *rrset = lan_lookup(lan, finding->name, DNS_TYPE_TXT);
    const struct lan_record *newest = rrset->records;

    /* A record stays in Avahi's cache for a second after another has replaced it. */
    while (newest != NULL && newest->next != NULL)
        newest = newest->next;
    if (newest != NULL)
        offer_add_txt(&finding->service, newest->data, newest->size, finding->warning);
    return rrset->settled;
}

/* Fills in the service. False if it is a bridge's, gone, or not yet known in full. */
static bool resolve(struct lan *lan, const struct options *options, struct finding *finding)
{
    struct settings_service *service = &finding->service;
    struct srv srv;

    /* With port 0, an instance only reserves its name (RFC 6763, section 8). */
    if (!lan_native_srv(lan_lookup(lan, finding->name, DNS_TYPE_SRV), &srv) || srv.port == 0)
        return false;
    service->port = srv.port;
    service->priority = srv.priority;
    service->weight = srv.weight;
    memcpy(service->instance, finding->name, 1U + finding->name[0]);
    offer_set_host(&service->host, srv.target);

    bool settled = lan_addresses(lan, srv.target, &service->host);
    settled &= find_txt(lan, finding);
    for (size_t i = 0; i < COUNT_OF(known_subtypes); i++)
        settled &= find_subtype(lan, finding, (const uint8_t *)known_subtypes[i]);
    for (size_t i = 0; i < options->subtypes.count; i++)
        settled &= find_subtype(lan, finding, options->subtypes.names[i]);
    return settled;
}

/* Returns the open connection, or NULL and the reason. */
static struct control_client *send_request(const json_t *request, char error[ERROR_SIZE])
{
    struct control_client *client = control_open(CONTROL_PATH, "publish", json_deep_copy(request));
    json_t *body = NULL;

    if (client == NULL) {
        error_set(error, "%s", strerror(errno));
        return NULL;
    }
    if (control_receive(client, REPLY_MS, &body) != CONTROL_RESULT) {
        const char *message = json_string_value(json_object_get(body, "message"));
        error_set(error, "%s", message != NULL ? message : "manetd did not answer");
        control_close(client);
        client = NULL;
    }
    json_decref(body);
    return client;
}

static bool is_open(struct control_client *connection)
{
    json_t *body = NULL;
    const enum control_reply reply =
        connection != NULL ? control_receive(connection, 0, &body) : CONTROL_CLOSED;

    json_decref(body);
    return reply != CONTROL_CLOSED && reply != CONTROL_BROKEN;
}

static void publish(struct publication *publication, const struct lan *lan,
                    const struct finding *finding)
{
    struct control_client *earlier = publication->connection;
    char error[ERROR_SIZE] = "it has no routable address";
    char name[RECORDS_TITLE_SIZE];

    /* The new request replaces the earlier one, so that a change leaves no gap. */
    publication->connection =
        publication->request != NULL ? send_request(publication->request, error) : NULL;
    control_close(earlier);

    records_title(name, publication->name);
    if (publication->connection == NULL && publication->retry_at == 0)
        log_warning("%s: cannot publish %s: %s", lan->interface, name, error);
    if (publication->connection != NULL && earlier == NULL)
        log_info("%s: published %s", lan->interface, name);
    if (publication->connection != NULL && finding->warning[0] != '\0')
        log_warning("%s: %s is published with part of its TXT record: %s", lan->interface, name,
                    finding->warning);
    publication->retry_at = publication->connection != NULL ? 0 : clock_now() + RETRY_MS;
}

static void keep_published(struct publisher *publisher, const struct lan *lan,
                           const struct finding *finding)
{
    struct publication *publication = publisher->publications;

    while (publication != NULL && !name_equal(publication->name, finding->name))
        publication = publication->next;
    if (publication == NULL) {
        if ((publication = calloc(1, sizeof *publication)) == NULL)
            return;
        name_copy(publication->name, finding->name);
        publication->next = publisher->publications;
        publisher->publications = publication;
    }
    publication->found = true;

    json_t *request =
        finding->service.host.address_count > 0 ? offer_request(&finding->service) : NULL;
    const bool changed =
        request != publication->request && !json_equal(request, publication->request);
    json_decref(publication->request);
    publication->request = request;
    if (changed || (!is_open(publication->connection) && clock_now() >= publication->retry_at))
        publish(publication, lan, finding);
}

/* Withdraws what this pass has not found. */
static void sweep(struct publisher *publisher, const char *interface)
{
    char name[RECORDS_TITLE_SIZE];

    for (struct publication **link = &publisher->publications; *link != NULL;) {
        struct publication *publication = *link;
        if (publication->found) {
            publication->found = false;
            link = &publication->next;
            continue;
        }
        if (publication->connection != NULL)
            log_info("%s: withdrew %s", interface, records_title(name, publication->name));
        *link = publication->next;
        control_close(publication->connection);
        json_decref(publication->request);
        free(publication);
    }
}

void publisher_update(struct publisher *publisher, struct lan *lan, const struct options *options,
                      bool connected)
{
    size_t count = 0;
    uint8_t name[NAME_SIZE];

    for (size_t i = 0; i < options->publish.count; i++) {
        const uint8_t *type = options->publish.names[i];
        records_name(name, NAME_ROOT, type);
        for (const struct lan_record *record = lan_lookup(lan, name, DNS_TYPE_PTR)->records;
             record != NULL && count <= LAN_MOST_SERVICES; record = record->next) {
            struct finding finding = {.name = instance_of(record, type)};
            name_copy(finding.service.name, type);
            if (finding.name == NULL)
                continue;
            const bool known = resolve(lan, options, &finding);
            count += finding.service.port != 0;
            if (known && connected && count <= LAN_MOST_SERVICES)
                keep_published(publisher, lan, &finding);
        }
    }
    if (count > LAN_MOST_SERVICES && !publisher->full)
        log_warning("%s: only %d of the LAN's services are published", lan->interface,
                    LAN_MOST_SERVICES);
    publisher->full = count > LAN_MOST_SERVICES;
    sweep(publisher, lan->interface);
}
