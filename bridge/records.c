#include "bridge/records.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

#include "common/dns/rdata.h"
#include "common/dns/service.h"
#include "common/dns/types.h"
#include "common/macros.h"

#define MARK "-manet-"
#define MARK_SIZE (sizeof MARK - 1)
#define HASH_DIGITS 8
#define ALL_TYPES ((const uint8_t *)"\11_services\7_dns-sd\4_udp\5local")

void records_name(uint8_t name[NAME_SIZE], const uint8_t *head, const uint8_t *type)
{
    uint8_t tail[NAME_SIZE];

    /* A type is at most 69 bytes long, and so leaves room for two more labels. */
    name_join(tail, type, RECORDS_DOMAIN);
    name_join(name, head, tail);
}

void records_subtype_name(uint8_t name[NAME_SIZE], const uint8_t *subtype, const uint8_t *type)
{
    uint8_t head[NAME_SIZE];

    memcpy(head, subtype, 1U + subtype[0]);
    name_copy(head + 1 + subtype[0], SERVICE_SUB);
    records_name(name, head, type);
}

const char *records_title(char title[RECORDS_TITLE_SIZE], const uint8_t *name)
{
    char type[NAME_TEXT_SIZE];

    snprintf(title, RECORDS_TITLE_SIZE, "\"%.*s\" (%s)", MIN_OF(name[0], NAME_LABEL_SIZE),
             (const char *)name + 1, name_to_text(name_parent(name), type));
    return title;
}

void records_host(uint8_t host[NAME_SIZE], const uint8_t *target)
{
    char text[NAME_TEXT_SIZE];
    size_t size = 0;

    for (size_t i = 1; i <= target[0] && size < NAME_LABEL_SIZE - MARK_SIZE - HASH_DIGITS; i++) {
        const char letter = (char)name_fold(target[i]);
        if ((letter >= 'a' && letter <= 'z') || (letter >= '0' && letter <= '9'))
            text[size++] = letter;
        else if (size > 0 && text[size - 1] != '-') /* so that it is no xn-- label */
            text[size++] = '-';
    }
    if (size == 0)
        text[size++] = 'x';
    snprintf(text + size, sizeof text - size, MARK "%08" PRIx32 ".local",
             (uint32_t)name_hash(target, 0));
    name_from_text(host, text);
}

bool records_is_bridged(const uint8_t *host)
{
    if (host[0] < MARK_SIZE + HASH_DIGITS)
        return false;
    const uint8_t *digits = name_parent(host) - HASH_DIGITS;
    for (size_t i = 0; i < HASH_DIGITS; i++)
        if (digits[i] == 0 || strchr("0123456789abcdef", name_fold(digits[i])) == NULL)
            return false;
    return strncasecmp((const char *)digits - MARK_SIZE, MARK, MARK_SIZE) == 0;
}

static void add(struct records *records, const uint8_t *name, uint16_t type, const uint8_t *data,
                size_t size)
{
    struct writer writer = writer_of(records->data + records->size, RECORDS_SIZE - records->size);

    name_write(&writer, name);
    writer_u16(&writer, type);
    writer_u16(&writer, (uint16_t)size);
    writer_bytes(&writer, data, size);
    assert(!writer.failed);
    records->size += writer.at;
}

void records_claim(struct records *records, const struct offer *offer, const uint8_t *name)
{
    const struct settings_service *service = &offer->service;
    uint8_t host[NAME_SIZE];
    uint8_t data[SRV_RDATA_SIZE];

    records_host(host, offer->target);
    const struct srv srv = {service->priority, service->weight, service->port, host};
    records->size = 0;
    add(records, name, DNS_TYPE_SRV, data, srv_encode(&srv, data));
}

/* Whether a URL's host is the offer's own, by its name on its own LAN or in the mesh. */
static bool is_own_host(const struct offer *offer, const uint8_t *text, size_t size)
{
    char copy[UINT8_MAX + 1];
    uint8_t name[NAME_SIZE];

    memcpy(copy, text, size);
    copy[size] = '\0';
    if (strlen(copy) != size || !name_from_text(name, copy))
        return false;
    if (!name_equal(name_parent(name), RECORDS_DOMAIN))
        return name_equal(name, offer->target);

    struct device device;
    offer_set_host(&device, name);
    return name_starts_with(offer->target, device.label);
}

/* Copies one TXT string. A URL in it, such as adminurl's, gets the host that this LAN knows. */
static void write_string(struct writer *writer, const struct offer *offer, const char *host,
                         const uint8_t *string, size_t size)
{
    const uint8_t *slashes = memmem(string, size, "://", 3);
    const size_t start = slashes != NULL ? (size_t)(slashes - string) + 3 : size;
    size_t end = start;

    while (end < size && strchr(":/?#", string[end]) == NULL)
        end++;
    const size_t new_size = size - (end - start) + strlen(host);
    if (new_size <= UINT8_MAX && is_own_host(offer, string + start, end - start)) {
        writer_u8(writer, (uint8_t)new_size);
        writer_bytes(writer, string, start);
        writer_bytes(writer, host, strlen(host));
        writer_bytes(writer, string + end, size - end);
    } else {
        writer_u8(writer, (uint8_t)size);
        writer_bytes(writer, string, size);
    }
}

static void add_txt(struct records *records, const struct offer *offer, const uint8_t *name,
                    const uint8_t *host)
{
    const uint8_t *txt = offer->service.txt;
    const size_t size = offer->service.txt_size;
    uint8_t data[1300] = {0}; /* one packet's worth (RFC 6763, section 6.2) */
    struct writer writer = writer_of(data, sizeof data);
    char text[NAME_TEXT_SIZE];

    name_to_text(host, text);
    for (size_t at = 0; at < size; at += 1U + txt[at])
        write_string(&writer, offer, text, txt + at + 1, txt[at]);
    if (writer.failed)
        add(records, name, DNS_TYPE_TXT, txt, size);
    else /* With nothing to say, the record holds one empty string. */
        add(records, name, DNS_TYPE_TXT, data, MAX_OF(writer.at, 1));
}

void records_details(struct records *records, const struct offer *offer, const uint8_t *name)
{
    const struct settings_service *service = &offer->service;
    const uint8_t *type = name_parent(name);
    const uint8_t *subtype = service->subtypes;
    uint8_t host[NAME_SIZE];
    uint8_t owner[NAME_SIZE];

    records_host(host, offer->target);
    records->size = 0;
    for (size_t i = 0; i < service->host.address_count; i++) {
        const struct address *address = &service->host.addresses[i];
        add(records, host, address_type(address), address->bytes, address->size);
    }
    add_txt(records, offer, name, host);
    add(records, type, DNS_TYPE_PTR, name, name_size(name));
    add(records, ALL_TYPES, DNS_TYPE_PTR, type, name_size(type));
    for (size_t i = 0; subtype[0] != 0 && i < RECORDS_MOST_SUBTYPES; i++) {
        records_subtype_name(owner, subtype, service->name);
        add(records, owner, DNS_TYPE_PTR, name, name_size(name));
        subtype = name_parent(subtype);
    }
}
