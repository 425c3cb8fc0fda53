#include "gateway/lease/records.h"

#include "common/macros.h"
#include "gateway/lease/timestamp.h"

#define ENDLESS_TTL 3600

static struct record record_of(const struct delivery *delivery, uint16_t type, const void *rdata,
                               size_t size)
{
    return (struct record){.name = delivery->registration->name,
                           .type = type,
                           .ttl = delivery->seconds > 0 ? delivery->seconds / 2 : ENDLESS_TTL,
                           .size = (uint16_t)size,
                           .rdata = rdata};
}

static struct record address_record(const struct delivery *delivery)
{
    const struct address *address = &delivery->registration->address;
    return record_of(delivery, address_type(address), address->bytes, address->size);
}

static struct record dhcid_record(const struct delivery *delivery)
{
    return record_of(delivery, DNS_TYPE_DHCID, delivery->registration->dhcid, DHCID_SIZE);
}

static struct record pointer_record(const struct delivery *delivery, uint8_t *owner)
{
    const uint8_t *name = delivery->registration->name;
    struct record record = record_of(delivery, DNS_TYPE_PTR, name, name_size(name));
    address_to_reverse(&delivery->registration->address, owner);
    record.name = owner;
    return record;
}

static enum outcome outcome_of(const struct delivery *delivery, uint16_t rcode)
{
    return session_outcome(delivery->session, rcode, delivery->registration->state);
}

static enum outcome refuse(const struct delivery *delivery, const char *cause)
{
    error_set(delivery->registration->state, "%s", cause);
    return OUTCOME_REFUSED;
}

static void start_leased_update(const struct delivery *delivery, uint32_t hold_name)
{
    const struct lease_option lease = {.size = hold_name > 0 ? 8 : 4,
                                       .lease = delivery->seconds,
                                       .key_lease = delivery->seconds + hold_name};
    session_start_update(delivery->session, delivery->seconds > 0 ? &lease : NULL);
}

static uint16_t send_leased_update(struct delivery *delivery)
{
    struct lease_option granted;
    const uint16_t rcode = session_send(delivery->session);
    if (rcode == DNS_RCODE_NOERROR &&
        lease_option_read(&delivery->session->response.message, &granted) && granted.lease > 0 &&
        granted.lease < delivery->seconds)
        delivery->granted =
            MIN_OF(granted.lease, delivery->granted > 0 ? delivery->granted : UINT32_MAX);
    return rcode;
}

static uint16_t read_timestamps(const struct delivery *delivery, struct timestamps *timestamps)
{
    const uint16_t rcode =
        session_query(delivery->session, delivery->registration->name, DNS_TYPE_TXT);
    if (rcode != DNS_RCODE_NOERROR && rcode != DNS_RCODE_NXDOMAIN)
        return rcode;
    timestamps_collect(timestamps, &delivery->session->response.message);
    return DNS_RCODE_NOERROR;
}

static void delete_timestamp(const struct delivery *delivery, const struct timestamp *timestamp)
{
    const struct record record =
        record_of(delivery, DNS_TYPE_TXT, timestamp->rdata, timestamp->size);
    session_delete(delivery->session, &record);
}

/* If `old` is NULL, the name must not be in use. Otherwise it must have our DHCID. */
static uint16_t send_claim(struct delivery *delivery, const struct timestamps *old,
                           bool timestamped)
{
    struct session *session = delivery->session;
    const struct registration *registration = delivery->registration;
    const struct record address = address_record(delivery), dhcid = dhcid_record(delivery);
    start_leased_update(delivery, delivery->home->hold_name);
    if (old == NULL) {
        session_require_absent(session, registration->name, DNS_TYPE_ANY);
    } else {
        session_require(session, &dhcid);
        session_delete_set(session, registration->name, address.type);
    }
    for (size_t i = 0; timestamped && old != NULL && i < old->count; i++) {
        if (old->items[i].address.size == address.size)
            delete_timestamp(delivery, &old->items[i]);
    }
    session_add(session, &address);
    session_add(session, &dhcid);
    if (timestamped) {
        struct timestamp timestamp;
        timestamp_make(&timestamp, &registration->address, registration->heard);
        const struct record record =
            record_of(delivery, DNS_TYPE_TXT, timestamp.rdata, timestamp.size);
        session_add(session, &record);
    }
    return send_leased_update(delivery);
}

/* A key that may not write TXT records does without the timestamp. */
static uint16_t claim(struct delivery *delivery, const struct timestamps *old)
{
    const uint16_t rcode = send_claim(delivery, old, true);
    return rcode == DNS_RCODE_REFUSED ? send_claim(delivery, old, false) : rcode;
}

/* The newest timestamp in our address family, or NULL. */
static const struct timestamp *newest_timestamp(const struct timestamps *timestamps,
                                                const struct address *address)
{
    const struct timestamp *newest = NULL;
    for (const struct timestamp *timestamp = timestamps->items;
         timestamp < timestamps->items + timestamps->count; timestamp++) {
        if (timestamp->address.size == address->size &&
            (newest == NULL || timestamp->heard > newest->heard))
            newest = timestamp;
    }
    return newest;
}

static enum outcome reclaim(struct delivery *delivery)
{
    struct registration *registration = delivery->registration;
    struct timestamps timestamps;
    uint16_t rcode = read_timestamps(delivery, &timestamps);
    if (rcode != DNS_RCODE_NOERROR)
        return outcome_of(delivery, rcode);
    const struct timestamp *newest = newest_timestamp(&timestamps, &registration->address);
    if (newest != NULL && newest->heard > registration->heard) {
        if (delivery->late)
            return refuse(delivery, "the host has registered elsewhere since");
        /* The host is here now, so the other network's clock is ahead of ours. */
        registration->heard = newest->heard + 1;
    }
    rcode = claim(delivery, &timestamps);
    if (rcode != DNS_RCODE_NXRRSET)
        return outcome_of(delivery, rcode);
    /* Either another host has the name, or its last holder has just given it up. */
    rcode = claim(delivery, NULL);
    return rcode == DNS_RCODE_YXDOMAIN ? refuse(delivery, "the name belongs to another host")
                                       : outcome_of(delivery, rcode);
}

enum outcome records_publish_forward(struct delivery *delivery)
{
    uint16_t rcode = session_find_zone(delivery->session, delivery->home->domain);
    if (rcode != DNS_RCODE_NOERROR)
        return outcome_of(delivery, rcode);
    const bool sent_before = delivery->registration->sent;
    rcode = claim(delivery, NULL);
    const enum outcome outcome =
        rcode == DNS_RCODE_YXDOMAIN ? reclaim(delivery) : outcome_of(delivery, rcode);
    delivery->registration->sent = sent_before || outcome != OUTCOME_REFUSED;
    return outcome;
}

enum outcome records_publish_reverse(struct delivery *delivery)
{
    uint8_t owner[NAME_SIZE];
    const struct record pointer = pointer_record(delivery, owner);
    const uint16_t rcode = session_find_zone(delivery->session, owner);
    if (rcode != DNS_RCODE_NOERROR)
        return outcome_of(delivery, rcode);
    start_leased_update(delivery, 0);
    session_delete_set(delivery->session, owner, DNS_TYPE_PTR);
    session_add(delivery->session, &pointer);
    return outcome_of(delivery, send_leased_update(delivery));
}

/* Deletes our one address, so that an address from another network stays. */
static uint16_t send_address_removal(const struct delivery *delivery,
                                     const struct timestamps *timestamps)
{
    const struct record address = address_record(delivery), dhcid = dhcid_record(delivery);
    session_start_update(delivery->session, NULL);
    session_require(delivery->session, &dhcid);
    session_delete(delivery->session, &address);
    for (size_t i = 0; i < timestamps->count; i++) {
        if (address_equal(&timestamps->items[i].address, &delivery->registration->address))
            delete_timestamp(delivery, &timestamps->items[i]);
    }
    return session_send(delivery->session);
}

/* Frees the name if it has no address left. */
static uint16_t send_name_removal(const struct delivery *delivery,
                                  const struct timestamps *timestamps)
{
    const struct record dhcid = dhcid_record(delivery);
    session_start_update(delivery->session, NULL);
    session_require(delivery->session, &dhcid);
    session_require_absent(delivery->session, dhcid.name, DNS_TYPE_A);
    session_require_absent(delivery->session, dhcid.name, DNS_TYPE_AAAA);
    session_delete(delivery->session, &dhcid);
    for (size_t i = 0; i < timestamps->count; i++)
        delete_timestamp(delivery, &timestamps->items[i]);
    return session_send(delivery->session);
}

enum outcome records_withdraw_forward(struct delivery *delivery)
{
    const struct registration *registration = delivery->registration;
    struct timestamps timestamps;
    uint16_t rcode = session_find_zone(delivery->session, delivery->home->domain);
    if (rcode == DNS_RCODE_NOERROR)
        rcode = read_timestamps(delivery, &timestamps);
    if (rcode != DNS_RCODE_NOERROR)
        return outcome_of(delivery, rcode);
    const struct timestamp *newest = newest_timestamp(&timestamps, &registration->address);
    if (newest != NULL && newest->heard > registration->heard &&
        address_equal(&newest->address, &registration->address))
        return refuse(delivery, "the host has the same address from another network now");

    rcode = send_address_removal(delivery, &timestamps);
    if (rcode == DNS_RCODE_NOERROR && delivery->home->hold_name == 0)
        rcode = send_name_removal(delivery, &timestamps);
    /* A prerequisite that fails means that what is there is not ours to remove. */
    const bool not_ours = rcode == DNS_RCODE_NXRRSET || rcode == DNS_RCODE_YXRRSET;
    return not_ours ? OUTCOME_DONE : outcome_of(delivery, rcode);
}

enum outcome records_withdraw_reverse(struct delivery *delivery)
{
    uint8_t owner[NAME_SIZE];
    const struct record pointer = pointer_record(delivery, owner);
    const uint16_t rcode = session_find_zone(delivery->session, owner);
    if (rcode != DNS_RCODE_NOERROR)
        return outcome_of(delivery, rcode);
    session_start_update(delivery->session, NULL);
    session_delete(delivery->session, &pointer);
    return outcome_of(delivery, session_send(delivery->session));
}
