#include "gateway/server/notifier.h"

#include <errno.h>
#include <stdlib.h>

#include "common/client/exchange.h"
#include "common/macros.h"
#include "common/system/events.h"
#include "common/system/file.h"
#include "common/system/log.h"
#include "common/system/socket.h"

#define SPACING_MS 1000
#define TRIES 6 /* the waits double, and come to about a minute */

/* One secondary of one zone. */
struct notice {
    struct notifier *notifier;
    const struct zone *zone;
    const struct secondary *secondary;
    uint32_t serial; /* the last that was announced */
    unsigned tries;
    bool acknowledged;
    int64_t sent_at;
    uint16_t id;
    struct tsig_mac mac;
    int fd;
    struct event *readable;
    struct event *timer;
};

struct notifier {
    struct event_base *base;
    struct random *random;
    const struct gateway_settings *settings;
    size_t count;
    struct notice notices[];
};

static void notice_warn(const struct notice *notice, const char *cause)
{
    char name[NAME_TEXT_SIZE], peer[ENDPOINT_TEXT_SIZE];
    log_warning("NOTIFY of %s to %s: %s", name_to_text(notice->zone->apex->name, name),
                endpoint_to_text(&notice->secondary->address, peer), cause);
}

static void notice_close(struct notice *notice)
{
    events_release(notice->readable);
    file_close(notice->fd);
    notice->readable = NULL;
    notice->fd = -1;
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)what;
    struct notice *notice = context;
    uint8_t data[DNS_DATAGRAM_SIZE];
    struct message response;
    struct tsig_check check;
    const ssize_t size = recv(fd, data, sizeof data, 0);
    if (size < 0 || !message_parse(&response, data, (size_t)size) ||
        (response.flags & DNS_FLAG_QR) == 0 || response.id != notice->id)
        return;
    if (response.rcode != DNS_RCODE_NOERROR)
        notice_warn(notice, dns_rcode_to_text(response.rcode));
    if (notice->secondary->key[0] != 0 &&
        tsig_verify(&response, notice->notifier->settings->keyring, &notice->mac, time(NULL),
                    &check) != TSIG_OK)
        return;
    notice->acknowledged = true;
    notice_close(notice);
}

/* The address that the routing table would send from. */
static struct address routed_source(const struct endpoint *peer)
{
    struct sockaddr_storage name;
    socklen_t size = sizeof name;
    struct endpoint source = *peer;
    const int fd = socket_connect(peer, SOCK_DGRAM, NULL);
    if (fd >= 0 && getsockname(fd, (struct sockaddr *)&name, &size) == 0)
        endpoint_from_sockaddr(&source, (const struct sockaddr *)&name);
    file_close(fd);
    return source.address;
}

static int shared_bits(const struct address *a, const struct address *b)
{
    int bits = 0;
    while (bits < a->size * 8 &&
           ((a->bytes[bits / 8] ^ b->bytes[bits / 8]) & 0x80 >> bits % 8) == 0)
        bits++;
    return bits;
}

/*
 * A secondary knows its primary by an address that it can transfer from. So we send from one that
 * we listen on: the route's own source, or else the one most like it.
 */
static struct endpoint choose_source(const struct gateway_settings *settings,
                                     const struct endpoint *peer)
{
    const struct endpoint any = {.address.size = peer->address.size};
    const struct address routed = routed_source(peer);
    struct endpoint source = any;
    int best = -1;
    for (size_t i = 0; i < settings->listen_count; i++) {
        const struct endpoint *listen = &settings->listen[i];
        if (address_equal(&listen->address, &any.address))
            return any;
        if (listen->address.size == routed.size && shared_bits(&listen->address, &routed) > best &&
            address_is_loopback(&listen->address) == address_is_loopback(&routed)) {
            best = shared_bits(&listen->address, &routed);
            source = *listen;
            source.port = 0;
        }
    }
    return source;
}

static bool notice_open(struct notice *notice)
{
    const struct notifier *notifier = notice->notifier;
    const struct endpoint *peer = &notice->secondary->address;
    const struct endpoint source = choose_source(notifier->settings, peer);
    notice->fd = socket_connect(peer, SOCK_DGRAM, &source);
    if (notice->fd < 0)
        return false;
    notice->readable =
        event_new(notifier->base, notice->fd, EV_READ | EV_PERSIST, on_readable, notice);
    return notice->readable != NULL && event_add(notice->readable, NULL) == 0;
}

static size_t notice_write(struct notice *notice, uint8_t buffer[DNS_DATAGRAM_SIZE])
{
    const uint8_t *key = notice->secondary->key;
    uint8_t rdata[RDATA_EXPANDED_SIZE];
    const struct record soa = zone_soa(notice->zone, rdata);
    struct builder builder;
    notice->id = (uint16_t)random_next(notice->notifier->random);
    builder_start(&builder, buffer, DNS_CLASSIC_SIZE, notice->id, DNS_FLAG_AA);
    builder.opcode = DNS_OPCODE_NOTIFY;
    builder_question(&builder, soa.name, DNS_TYPE_SOA);
    builder_record(&builder, DNS_ANSWER, &soa);
    const size_t size = builder_finish(&builder);
    if (key[0] == 0)
        return size;
    return tsig_sign(buffer, size, DNS_DATAGRAM_SIZE,
                     keyring_find(notice->notifier->settings->keyring, key), NULL, time(NULL),
                     &notice->mac);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    struct notice *notice = context;
    uint8_t buffer[DNS_DATAGRAM_SIZE];
    notice_close(notice);
    if (notice->serial != notice->zone->serial) {
        notice->serial = notice->zone->serial;
        notice->tries = 0;
        notice->acknowledged = false;
    }
    if (notice->acknowledged)
        return;
    if (notice->tries == TRIES) {
        notice_warn(notice, "no acknowledgement");
        return;
    }
    notice->sent_at = clock_now();
    events_schedule(notice->timer, (int64_t)SPACING_MS << notice->tries++);
    if (!notice_open(notice) || send(notice->fd, buffer, notice_write(notice, buffer), 0) < 0)
        notice_warn(notice, strerror(errno));
}

void notifier_check_serials(struct notifier *notifier)
{
    const int64_t now = clock_now();
    for (size_t i = 0; i < notifier->count; i++) {
        const struct notice *notice = &notifier->notices[i];
        if (notice->serial != notice->zone->serial)
            events_schedule(notice->timer, MAX_OF(notice->sent_at + SPACING_MS - now, 0));
    }
}

static bool notifier_add(struct notifier *notifier, const struct zone *zone,
                         const struct secondary *secondary)
{
    struct notice *notice = &notifier->notices[notifier->count++];
    *notice = (struct notice){.notifier = notifier, .zone = zone, .secondary = secondary, .fd = -1};
    notice->timer = evtimer_new(notifier->base, on_timer, notice);
    if (notice->timer != NULL)
        events_schedule(notice->timer, 0);
    return notice->timer != NULL;
}

struct notifier *notifier_new(struct event_base *base, struct random *random,
                              const struct gateway_settings *settings,
                              const struct catalog *catalog)
{
    size_t count = 0;
    for (size_t i = 0; i < settings->zone_count; i++)
        count += settings->zones[i].secondary_count;
    struct notifier *notifier = calloc(1, sizeof *notifier + count * sizeof(struct notice));
    if (notifier == NULL)
        return NULL;
    notifier->base = base;
    notifier->random = random;
    notifier->settings = settings;
    for (size_t i = 0; i < settings->zone_count; i++) {
        const struct zone_settings *zone = &settings->zones[i];
        for (size_t k = 0; k < zone->secondary_count; k++) {
            if (!notifier_add(notifier, catalog_find_zone(catalog, zone->name)->zone,
                              &zone->secondaries[k])) {
                notifier_free(notifier);
                return NULL;
            }
        }
    }
    return notifier;
}

void notifier_free(struct notifier *notifier)
{
    for (size_t i = 0; notifier != NULL && i < notifier->count; i++) {
        notice_close(&notifier->notices[i]);
        events_release(notifier->notices[i].timer);
    }
    free(notifier);
}
