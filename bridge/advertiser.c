#include "bridge/advertiser.h"

#include <avahi-client/publish.h>
#include <avahi-common/error.h>
#include <stdlib.h>

#include "bridge/records.h"
#include "common/clock.h"
#include "common/dns/types.h"
#include "common/system/log.h"

#define RETRY_MS 10000

/* Records that Avahi holds for us. */
struct group {
    struct group *next; /* among the withdrawn */
    AvahiEntryGroup *handle;
    size_t size;
    uint8_t records[];
};

struct advertisement {
    struct advertisement *next;
    uint8_t name[NAME_SIZE];
    struct group *claim;
    struct group *details; /* once the claim holds */
    int64_t retry_at;      /* 0 unless the last try has failed */
    bool wanted;
};

static void on_group(AvahiEntryGroup *handle, AvahiEntryGroupState state, void *context)
{
    (void)handle, (void)state;
    const struct lan *lan = context;
    *lan->changed = true;
}

/* Hands the group's records to Avahi, and returns its error code. */
static int commit(struct group *group, struct lan *lan, AvahiPublishFlags flags)
{
    struct reader reader = reader_of(group->records, group->size);
    char text[NAME_TEXT_SIZE];

    group->handle = avahi_entry_group_new(lan->client, on_group, lan);
    if (group->handle == NULL)
        return avahi_client_errno(lan->client);
    while (reader_left(&reader) > 0) {
        const uint8_t *name = name_take(&reader);
        const uint16_t type = reader_u16(&reader);
        const struct reader data = reader_slice(&reader, reader_u16(&reader));
        const int status = avahi_entry_group_add_record(
            group->handle, lan->index, AVAHI_PROTO_UNSPEC, flags | AVAHI_PUBLISH_USE_MULTICAST,
            name_to_text(name, text), AVAHI_DNS_CLASS_IN, type, RECORDS_TTL, data.data, data.size);
        if (status != AVAHI_OK)
            return status;
    }
    return avahi_entry_group_commit(group->handle);
}

static int add_group(struct group **group, struct lan *lan, const struct records *records,
                     AvahiPublishFlags flags)
{
    *group = calloc(1, sizeof **group + records->size);
    if (*group == NULL)
        return AVAHI_ERR_NO_MEMORY;
    (*group)->size = records->size;
    memcpy((*group)->records, records->data, records->size);
    return commit(*group, lan, flags);
}

static bool holds(const struct group *group, const struct records *records)
{
    return group != NULL && group->size == records->size &&
           memcmp(group->records, records->data, records->size) == 0;
}

static void release(struct group *group)
{
    if (group != NULL && group->handle != NULL) {
        avahi_entry_group_free(group->handle);
        group->handle = NULL;
    }
}

static void withdraw_details(struct advertiser *advertiser, struct group *details)
{
    if (details != NULL) {
        release(details);
        details->next = advertiser->withdrawn;
        advertiser->withdrawn = details;
    }
}

static void drop_claim(struct advertisement *advertisement)
{
    release(advertisement->claim);
    free(advertisement->claim);
    advertisement->claim = NULL;
}

static void withdraw(struct advertiser *advertiser, struct advertisement *advertisement)
{
    withdraw_details(advertiser, advertisement->details);
    advertisement->details = NULL;
    drop_claim(advertisement);
}

void advertiser_say_goodbye(struct advertiser *advertiser, struct lan *lan, bool repeat)
{
    while (advertiser->withdrawn != NULL) {
        struct group *group = advertiser->withdrawn;
        advertiser->withdrawn = group->next;
        if (repeat && lan->ready)
            commit(group, lan, 0);
        release(group);
        free(group);
    }
}

/* Takes the advertisement as far as it can go in this pass. Returns Avahi's error code. */
static int advance(struct advertiser *advertiser, struct advertisement *advertisement,
                   struct lan *lan, const struct offer *offer)
{
    struct records records;
    char title[RECORDS_TITLE_SIZE];

    records_claim(&records, offer, advertisement->name);
    if (!holds(advertisement->claim, &records)) {
        drop_claim(advertisement);
        return add_group(&advertisement->claim, lan, &records, AVAHI_PUBLISH_UNIQUE);
    }

    const int state = avahi_entry_group_get_state(advertisement->claim->handle);
    if (state == AVAHI_ENTRY_GROUP_REGISTERING)
        return AVAHI_OK;
    if (state != AVAHI_ENTRY_GROUP_ESTABLISHED)
        return state == AVAHI_ENTRY_GROUP_COLLISION ? AVAHI_ERR_COLLISION : AVAHI_ERR_FAILURE;

    struct group *earlier = advertisement->details;
    records_details(&records, offer, advertisement->name);
    if (holds(earlier, &records))
        return AVAHI_OK;
    /* With the new records in place first, Avahi says goodbye only to those that differ. */
    const int status = add_group(&advertisement->details, lan, &records, 0);
    withdraw_details(advertiser, earlier);
    if (status == AVAHI_OK && earlier == NULL) {
        log_info("%s: advertising %s", lan->interface, records_title(title, advertisement->name));
        advertisement->retry_at = 0;
    }
    return status;
}

static struct advertisement *find(const struct advertiser *advertiser, const uint8_t *name)
{
    struct advertisement *advertisement = advertiser->advertisements;

    while (advertisement != NULL && !name_equal(advertisement->name, name))
        advertisement = advertisement->next;
    return advertisement;
}

static void keep_advertised(struct advertiser *advertiser, struct lan *lan,
                            const struct offer *offer, const uint8_t *name)
{
    struct advertisement *advertisement = find(advertiser, name);
    char title[RECORDS_TITLE_SIZE];

    if (advertisement == NULL) {
        if ((advertisement = calloc(1, sizeof *advertisement)) == NULL)
            return;
        name_copy(advertisement->name, name);
        advertisement->next = advertiser->advertisements;
        advertiser->advertisements = advertisement;
    }
    if (advertisement->wanted) /* by an earlier offer */
        return;
    advertisement->wanted = true;
    if (clock_now() < advertisement->retry_at)
        return;

    const int status = advance(advertiser, advertisement, lan, offer);
    if (status == AVAHI_OK)
        return;
    if (advertisement->retry_at == 0)
        log_warning("%s: cannot advertise %s for now: %s", lan->interface,
                    records_title(title, name), avahi_strerror(status));
    withdraw(advertiser, advertisement);
    advertisement->retry_at = clock_now() + RETRY_MS;
}

static bool leads_to(const struct rrset *rrset, const struct offer *offer)
{
    uint8_t host[NAME_SIZE];
    struct srv srv;

    records_host(host, offer->target);
    for (const struct lan_record *record = rrset->records; record != NULL; record = record->next)
        if (srv_decode(&srv, record->data, record->size) && srv.port == offer->service.port &&
            name_equal(srv.target, host))
            return true;
    return false;
}

/* A device on this LAN speaks for itself, whichever bridge has published it. */
static bool is_remote(const struct lan *lan, const struct offer *offer)
{
    return !offer->device || !lan_has_host(lan, &offer->service.host);
}

/*
 * A machine on the LAN keeps its instance name, and ours becomes "Instance (node)". It stays so
 * while any bridge advertises it so, lest it change whenever that machine is switched off.
 */
static void consider(struct advertiser *advertiser, struct lan *lan, const struct offer *offer)
{
    uint8_t label[NAME_LABEL_SIZE + 2];
    uint8_t name[NAME_SIZE];
    uint8_t other_name[NAME_SIZE];
    struct device holder = {0};
    struct srv srv;

    records_name(name, offer->service.instance, offer->service.name);
    const struct rrset *plain = lan_lookup(lan, name, DNS_TYPE_SRV);
    const bool taken = lan_native_srv(plain, &srv);
    /* The holder may be this very device, which is_remote() can tell from its addresses. */
    const bool holder_known = !taken || lan_addresses(lan, srv.target, &holder);
    if (!is_remote(lan, offer))
        return;

    offer_other_instance(offer, label);
    records_name(other_name, label, offer->service.name);
    const struct rrset *other = lan_lookup(lan, other_name, DNS_TYPE_SRV);
    const uint8_t *chosen = taken || leads_to(other, offer) ? other_name : name;
    if ((plain->settled && other->settled && holder_known) || find(advertiser, chosen) != NULL)
        keep_advertised(advertiser, lan, offer, chosen);
}

void advertiser_update(struct advertiser *advertiser, struct lan *lan, const struct offer *offers,
                       size_t count)
{
    char title[RECORDS_TITLE_SIZE];
    size_t remote = 0;

    for (size_t i = 0; i < count && remote <= LAN_MOST_SERVICES; i++) {
        remote += is_remote(lan, &offers[i]);
        if (remote <= LAN_MOST_SERVICES)
            consider(advertiser, lan, &offers[i]);
    }
    if (remote > LAN_MOST_SERVICES && !advertiser->full)
        log_warning("%s: only %d of the mesh's services are advertised; choose with `advertise`",
                    lan->interface, LAN_MOST_SERVICES);
    advertiser->full = remote > LAN_MOST_SERVICES;

    for (struct advertisement **link = &advertiser->advertisements; *link != NULL;) {
        struct advertisement *advertisement = *link;
        if (advertisement->wanted) {
            advertisement->wanted = false;
            link = &advertisement->next;
            continue;
        }
        if (advertisement->details != NULL)
            log_info("%s: no longer advertising %s", lan->interface,
                     records_title(title, advertisement->name));
        withdraw(advertiser, advertisement);
        *link = advertisement->next;
        free(advertisement);
    }
}
