#include "gateway/lease/event.h"

#include <ctype.h>
#include <nettle/sha2.h>
#include <stdlib.h>

#include "common/digest.h"
#include "common/macros.h"

#define HARDWARE_ETHERNET 1
#define DIGEST_SHA256 1
/* A client identifier of this type is an IAID and then a DUID (RFC 4361). */
#define CLIENT_ID_WITH_DUID 255
#define IAID_SIZE 4

enum identifier_type {
    IDENTIFIER_HARDWARE = 0,
    IDENTIFIER_CLIENT_ID = 1,
    IDENTIFIER_DUID = 2,
};

static bool is_set(const char *text)
{
    return text != NULL && text[0] != '\0';
}

/* Appends pairs of hex digits with a colon or a hyphen between them. */
static bool identifier_append(struct identifier *identifier, const char *text)
{
    for (;; text += 3) {
        if (!isxdigit((unsigned char)text[0]) || !isxdigit((unsigned char)text[1]) ||
            identifier->size == sizeof identifier->bytes)
            return false;
        const char pair[] = {text[0], text[1], '\0'};
        identifier->bytes[identifier->size++] = (uint8_t)strtoul(pair, NULL, 16);
        if (text[2] != ':' && text[2] != '-')
            return text[2] == '\0';
    }
}

static bool identifier_from_client_id(struct identifier *identifier, const char *text)
{
    const size_t head = 1 + IAID_SIZE;
    identifier->type = IDENTIFIER_CLIENT_ID;
    if (!identifier_append(identifier, text))
        return false;
    /* We keep only the DUID, so that the host is the same one over IPv4 and IPv6. */
    if (identifier->bytes[0] == CLIENT_ID_WITH_DUID && identifier->size > head) {
        identifier->type = IDENTIFIER_DUID;
        identifier->size -= head;
        memmove(identifier->bytes, identifier->bytes + head, identifier->size);
    }
    return true;
}

static bool identifier_parse(struct identifier *identifier, const struct event_text *text,
                             bool ipv6)
{
    if (ipv6) {
        identifier->type = IDENTIFIER_DUID;
        return identifier_append(identifier, text->station);
    }
    if (is_set(text->client_id))
        return identifier_from_client_id(identifier, text->client_id);
    /* dnsmasq puts the hardware type and a hyphen first, unless it is Ethernet. */
    identifier->type = IDENTIFIER_HARDWARE;
    if (strchr(text->station, '-') == NULL)
        identifier->bytes[identifier->size++] = HARDWARE_ETHERNET;
    return identifier_append(identifier, text->station);
}

void identifier_to_dhcid(const struct identifier *identifier, const uint8_t *name,
                         uint8_t dhcid[DHCID_SIZE])
{
    struct writer writer = writer_of(dhcid, DHCID_SIZE);
    struct sha256_ctx digest;
    writer_u16(&writer, identifier->type);
    writer_u8(&writer, DIGEST_SHA256);
    sha256_init(&digest);
    sha256_update(&digest, identifier->size, identifier->bytes);
    sha256_update(&digest, name_size(name), name);
    DIGEST_FINISH(sha256_digest, &digest, SHA256_DIGEST_SIZE,
                  writer_take(&writer, SHA256_DIGEST_SIZE));
}

static bool copy_station(char out[STATION_SIZE], const char *text)
{
    const size_t length = strlen(text);
    if (length == 0 || length >= STATION_SIZE || strspn(text, "0123456789abcdefABCDEF:-") != length)
        return false;
    for (size_t i = 0; i <= length; i++)
        out[i] = (char)name_fold((uint8_t)text[i]);
    return true;
}

/*
 * Letters, digits and inner hyphens (RFC 1123), and the underscores that dnsmasq allows too. A
 * label must not start with one, so that no host can take the name of a service.
 */
static bool name_is_plain(const uint8_t *name)
{
    for (; name[0] != 0; name = name_parent(name)) {
        for (size_t i = 1; i <= name[0]; i++) {
            const uint8_t letter = name_fold(name[i]);
            const bool joiner = i > 1 && (letter == '_' || (letter == '-' && i < name[0]));
            if (!joiner && !(letter >= 'a' && letter <= 'z') && !isdigit(letter))
                return false;
        }
    }
    return true;
}

/* Only the name that the client supplied can have a foreign domain. dnsmasq strips it elsewhere. */
static const char *choose_host_name(const struct event_text *text)
{
    uint8_t name[NAME_SIZE];
    const char *supplied = text->supplied_host_name;
    const bool whole = is_set(supplied) && name_from_text(name, supplied) && name_labels(name) > 1;
    return whole || !is_set(text->host_name) ? supplied : text->host_name;
}

/* Returns what is wrong with the name, or NULL. */
static const char *name_parse(uint8_t *name, const char *host_name, const char *dnsmasq_domain,
                              const uint8_t *default_domain)
{
    uint8_t own[NAME_SIZE], domain[NAME_SIZE];
    if (!name_from_text(own, host_name) || own[0] == 0)
        return "it is no DNS name, as a label is empty or too long";
    name_copy(domain, name_labels(own) > 1 ? NAME_ROOT : default_domain);
    if (name_labels(own) == 1 && domain[0] == 0 &&
        (!is_set(dnsmasq_domain) || !name_from_text(domain, dnsmasq_domain)))
        return "it has no domain, and neither `default-domain` nor dnsmasq gives one";
    if (!name_join(name, own, domain))
        return "it is too long with its domain";
    if (!name_is_plain(name))
        return "a label may hold only letters, digits, `-` and `_`, must start with a letter or a "
               "digit, and must not end in `-`";
    return NULL;
}

static void event_take_name(struct lease_event *event, const struct event_text *text,
                            const uint8_t *default_domain)
{
    const char *host_name = choose_host_name(text);
    if (!is_set(host_name))
        return;
    const char *fault = name_parse(event->name, host_name, text->domain, default_domain);
    if (fault != NULL) {
        error_set(event->name_fault, "the name `%.255s` is not registered: %s", host_name, fault);
        event->name[0] = 0;
    }
    name_lower(event->name);
}

static bool seconds_parse(uint32_t *seconds, const char *text)
{
    if (!is_set(text))
        return true;
    if (strspn(text, "0123456789") != strlen(text))
        return false;
    const unsigned long long value = strtoull(text, NULL, 10);
    *seconds = (uint32_t)MIN_OF(MAX_OF(value, 1), INT32_MAX);
    return true;
}

static enum event_kind kind_parse(const struct event_text *text)
{
    if (text->iaid != NULL && text->iaid[0] == 'T')
        return EVENT_IGNORED; /* a temporary address is meant to have no name */
    if (strcmp(text->action, "add") == 0)
        return EVENT_LEASED;
    if (strcmp(text->action, "del") == 0)
        return EVENT_ENDED;
    /*
     * dnsmasq takes a name off a lease as soon as any other client asks for it. To follow suit
     * would free the name for that client.
     */
    if (strcmp(text->action, "old") != 0 || is_set(text->old_host_name))
        return EVENT_IGNORED;
    return is_set(text->data_missing) ? EVENT_RECALLED : EVENT_LEASED;
}

bool event_parse(struct lease_event *event, const struct event_text *text,
                 const uint8_t *default_domain, char error[ERROR_SIZE])
{
    *event = (struct lease_event){.kind = kind_parse(text)};
    if (event->kind == EVENT_IGNORED)
        return true;
    if (text->station == NULL || text->address == NULL)
        return error_set(error, "`%s` needs a MAC address and an IP address", text->action);
    if (!address_from_text(&event->address, text->address))
        return error_set(error, "`%.64s` is no IP address", text->address);
    if (!copy_station(event->station, text->station) ||
        !copy_station(event->mac, is_set(text->mac) ? text->mac : text->station))
        return error_set(error, "`%.64s` is no MAC address or DUID", text->station);
    if (!identifier_parse(&event->identifier, text, event->address.size == 16))
        return error_set(error, "the identifier of the client at %s is malformed", text->address);
    if (!seconds_parse(&event->seconds, text->time_remaining))
        return error_set(error, "DNSMASQ_TIME_REMAINING is no number of seconds");
    event->term =
        is_set(text->lease_expires) ? (uint32_t)strtoull(text->lease_expires, NULL, 10) : 0;
    event_take_name(event, text, default_domain);
    return true;
}
