#include "common/address.h"

#include <arpa/inet.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>

#include "common/dns/name.h"
#include "common/dns/types.h"

static const uint8_t ip6_arpa[] = "\3ip6\4arpa";
static const uint8_t in_addr_arpa[] = "\7in-addr\4arpa";
static const char hex_digits[] = "0123456789abcdef";

static bool is_mapped(const struct address *address)
{
    return address->size == 16 && memcmp(address->bytes, "\0\0\0\0\0\0\0\0\0\0\xff\xff", 12) == 0;
}

static bool parse_decimal(const char *text, size_t length, uint32_t most, uint32_t *value)
{
    *value = 0;
    for (size_t i = 0; i < length; i++) {
        if (text[i] < '0' || text[i] > '9' || *value > most)
            return false;
        *value = *value * 10 + (uint32_t)(text[i] - '0');
    }
    return length > 0 && *value <= most;
}

static bool address_from_span(struct address *address, const char *text, size_t length)
{
    char copy[ADDRESS_TEXT_SIZE];
    *address = (struct address){0};
    if (length >= sizeof copy)
        return false;
    memcpy(copy, text, length);
    copy[length] = '\0';
    if (inet_pton(AF_INET, copy, address->bytes) == 1)
        address->size = 4;
    else if (inet_pton(AF_INET6, copy, address->bytes) == 1)
        address->size = 16;
    return address->size != 0;
}

struct address address_from_bytes(const void *bytes, size_t size)
{
    struct address address = {0};
    if (size == 4 || size == 16) {
        address.size = (uint8_t)size;
        memcpy(address.bytes, bytes, size);
    }
    return address;
}

bool address_from_text(struct address *address, const char *text)
{
    return address_from_span(address, text, strlen(text));
}

const char *address_to_text(const struct address *address, char text[ADDRESS_TEXT_SIZE])
{
    if (address->size == 0 ||
        inet_ntop(address_family(address), address->bytes, text, ADDRESS_TEXT_SIZE) == NULL)
        text[0] = '\0';
    return text;
}

int address_family(const struct address *address)
{
    return address->size == 4 ? AF_INET : AF_INET6;
}

uint16_t address_type(const struct address *address)
{
    return address->size == 4 ? DNS_TYPE_A : DNS_TYPE_AAAA;
}

bool address_equal(const struct address *a, const struct address *b)
{
    return a->size == b->size && memcmp(a->bytes, b->bytes, a->size) == 0;
}

bool address_is_link_local(const struct address *address)
{
    if (address->size == 4)
        return address->bytes[0] == 169 && address->bytes[1] == 254;
    return address->bytes[0] == 0xfe && (address->bytes[1] & 0xc0) == 0x80;
}

bool address_is_loopback(const struct address *address)
{
    if (address->size == 4)
        return address->bytes[0] == 127;
    return memcmp(address->bytes, &in6addr_loopback, 16) == 0;
}

bool address_is_multicast(const struct address *address)
{
    return address->size == 4 ? address->bytes[0] >> 4 == 0xe : address->bytes[0] == 0xff;
}

bool address_is_routable(const struct address *address)
{
    const bool unspecified = memcmp(address->bytes, &in6addr_any, address->size == 4 ? 1 : 16) == 0;
    const bool broadcast = address->size == 4 && memcmp(address->bytes, "\xff\xff\xff\xff", 4) == 0;
    return !unspecified && !broadcast && !is_mapped(address) && !address_is_link_local(address) &&
           !address_is_loopback(address) && !address_is_multicast(address);
}

void address_to_reverse(const struct address *address, uint8_t *name)
{
    for (size_t i = address->size; i-- > 0;) {
        const uint8_t byte = address->bytes[i];
        if (address->size == 4) {
            *name++ = (uint8_t)(1 + (byte >= 10) + (byte >= 100));
            if (byte >= 100)
                *name++ = (uint8_t)('0' + byte / 100);
            if (byte >= 10)
                *name++ = (uint8_t)('0' + byte / 10 % 10);
            *name++ = (uint8_t)('0' + byte % 10);
        } else {
            *name++ = 1;
            *name++ = (uint8_t)hex_digits[byte & 15];
            *name++ = 1;
            *name++ = (uint8_t)hex_digits[byte >> 4];
        }
    }
    name_copy(name, address->size == 4 ? in_addr_arpa : ip6_arpa);
}

static bool reverse_to_ipv4(struct address *address, const uint8_t *name)
{
    for (size_t i = 4; i-- > 0; name = name_parent(name)) {
        uint32_t value = 0;
        const bool padded = name[0] > 1 && name[1] == '0';
        if (padded || !parse_decimal((const char *)name + 1, name[0], 255, &value))
            return false;
        address->bytes[i] = (uint8_t)value;
    }
    address->size = 4;
    return name_equal(name, in_addr_arpa);
}

static bool reverse_to_ipv6(struct address *address, const uint8_t *name)
{
    for (size_t i = 32; i-- > 0; name += 2) {
        const char *digit = name[0] == 1 ? memchr(hex_digits, name_fold(name[1]), 16) : NULL;
        if (digit == NULL)
            return false;
        address->bytes[i / 2] |= (uint8_t)((digit - hex_digits) << (i % 2 == 0 ? 4 : 0));
    }
    address->size = 16;
    return name_equal(name, ip6_arpa);
}

bool address_from_reverse(struct address *address, const uint8_t *name)
{
    *address = (struct address){0};
    return name_labels(name) == 6 ? reverse_to_ipv4(address, name) : reverse_to_ipv6(address, name);
}

bool prefix_from_text(struct prefix *prefix, const char *text)
{
    const size_t end = strcspn(text, "/");
    if (!address_from_span(&prefix->address, text, end))
        return false;
    const uint32_t bits = prefix->address.size * 8U;
    uint32_t length = bits;
    if (text[end] == '/' && !parse_decimal(text + end + 1, strlen(text + end + 1), bits, &length))
        return false;
    prefix->length = (uint8_t)length;
    return true;
}

bool prefix_contains(const struct prefix *prefix, const struct address *address)
{
    const size_t whole = prefix->length / 8;
    const unsigned rest = prefix->length % 8;
    if (address->size == 0 || address->size != prefix->address.size ||
        prefix->length > address->size * 8 ||
        memcmp(address->bytes, prefix->address.bytes, whole) != 0)
        return false;
    return rest == 0 || (address->bytes[whole] ^ prefix->address.bytes[whole]) >> (8 - rest) == 0;
}

bool prefixes_contain(const struct prefix *prefixes, size_t count, const struct address *address)
{
    for (size_t i = 0; i < count; i++) {
        if (prefix_contains(&prefixes[i], address))
            return true;
    }
    return false;
}

bool endpoint_from_sockaddr(struct endpoint *endpoint, const struct sockaddr *socket_address)
{
    *endpoint = (struct endpoint){0};
    if (socket_address->sa_family == AF_INET) {
        struct sockaddr_in in;
        memcpy(&in, socket_address, sizeof in);
        endpoint->address = address_from_bytes(&in.sin_addr, 4);
        endpoint->port = ntohs(in.sin_port);
    } else if (socket_address->sa_family == AF_INET6) {
        struct sockaddr_in6 in6;
        memcpy(&in6, socket_address, sizeof in6);
        endpoint->address = address_from_bytes(&in6.sin6_addr, 16);
        if (is_mapped(&endpoint->address))
            endpoint->address = address_from_bytes(in6.sin6_addr.s6_addr + 12, 4);
        endpoint->port = ntohs(in6.sin6_port);
        endpoint->ifindex = in6.sin6_scope_id;
    }
    return endpoint->address.size != 0;
}

socklen_t endpoint_to_sockaddr(const struct endpoint *endpoint, struct sockaddr_storage *storage)
{
    if (endpoint->address.size == 4) {
        struct sockaddr_in in = {.sin_family = AF_INET, .sin_port = htons(endpoint->port)};
        memcpy(&in.sin_addr, endpoint->address.bytes, 4);
        memcpy(storage, &in, sizeof in);
        return sizeof in;
    }
    struct sockaddr_in6 in6 = {.sin6_family = AF_INET6,
                               .sin6_port = htons(endpoint->port),
                               .sin6_scope_id = endpoint->ifindex};
    memcpy(&in6.sin6_addr, endpoint->address.bytes, 16);
    memcpy(storage, &in6, sizeof in6);
    return sizeof in6;
}

/* Splits off a port: narrows `text` and `length` to the host part. */
static bool split_port(const char **text, size_t *length, uint32_t *port)
{
    const char *colon = strrchr(*text, ':');
    if (**text == '[') {
        const char *end = strchr(*text, ']');
        if (end == NULL || (end[1] != '\0' && end + 1 != colon))
            return false;
        *length = (size_t)(end - ++*text);
        if (end[1] == '\0')
            return true;
    } else if (colon != NULL && colon == strchr(*text, ':')) {
        *length = (size_t)(colon - *text);
    } else {
        return true;
    }
    return parse_decimal(colon + 1, strlen(colon + 1), UINT16_MAX, port) && *port != 0;
}

bool endpoint_from_text(struct endpoint *endpoint, const char *text, uint16_t default_port,
                        char *interface)
{
    size_t length = strlen(text);
    uint32_t port = default_port;
    *endpoint = (struct endpoint){0};
    if (interface != NULL)
        interface[0] = '\0';
    if (!split_port(&text, &length, &port))
        return false;
    endpoint->port = (uint16_t)port;

    const char *percent = memchr(text, '%', length);
    if (percent != NULL) {
        const size_t name_length = (size_t)(text + length - percent) - 1;
        if (interface == NULL || name_length == 0 || name_length >= IF_NAMESIZE)
            return false;
        memcpy(interface, percent + 1, name_length);
        interface[name_length] = '\0';
        length = (size_t)(percent - text);
    }
    return address_from_span(&endpoint->address, text, length);
}

const char *endpoint_to_text(const struct endpoint *endpoint, char text[ENDPOINT_TEXT_SIZE])
{
    char host[ADDRESS_TEXT_SIZE];
    const bool six = endpoint->address.size == 16;
    (void)snprintf(text, ENDPOINT_TEXT_SIZE, "%s%s%s:%u", six ? "[" : "",
                   address_to_text(&endpoint->address, host), six ? "]" : "", endpoint->port);
    return text;
}

bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
    return a->port == b->port && a->ifindex == b->ifindex &&
           address_equal(&a->address, &b->address);
}
