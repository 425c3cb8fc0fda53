/* IPv4 and IPv6 addresses, prefixes and UDP endpoints. */
#ifndef MANET_COMMON_ADDRESS_H
#define MANET_COMMON_ADDRESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>

#define ADDRESS_TEXT_SIZE 46
#define ENDPOINT_TEXT_SIZE 72

struct address {
    uint8_t size;      /* 4, 16, or 0 for none */
    uint8_t bytes[16]; /* zero past `size` */
};

struct prefix {
    struct address address;
    uint8_t length;
};

struct endpoint {
    struct address address;
    uint16_t port;
    uint32_t ifindex; /* 0 leaves the interface to the routing table */
};

/* Returns an address of size 0 unless `size` is 4 or 16. */
struct address address_from_bytes(const void *bytes, size_t size);
bool address_from_text(struct address *address, const char *text);
const char *address_to_text(const struct address *address, char text[ADDRESS_TEXT_SIZE]);
int address_family(const struct address *address);
/* Returns the address's record type, AAAA or A. */
uint16_t address_type(const struct address *address);
bool address_equal(const struct address *a, const struct address *b);
bool address_is_link_local(const struct address *address);
bool address_is_loopback(const struct address *address);
bool address_is_multicast(const struct address *address);
/* Whether it is unicast, and means the same beyond one machine and one link. */
bool address_is_routable(const struct address *address);

/* The name under ip6.arpa or in-addr.arpa; `name` holds NAME_SIZE bytes. */
void address_to_reverse(const struct address *address, uint8_t *name);
/* False unless `name` is the reverse name of one whole address. */
bool address_from_reverse(struct address *address, const uint8_t *name);

/* Reads ADDRESS/LENGTH, or a bare address as a host prefix. Host bits are kept. */
bool prefix_from_text(struct prefix *prefix, const char *text);
bool prefix_contains(const struct prefix *prefix, const struct address *address);
bool prefixes_contain(const struct prefix *prefixes, size_t count, const struct address *address);

/* False if the family is not IP. An IPv4-mapped address comes out as IPv4. */
bool endpoint_from_sockaddr(struct endpoint *endpoint, const struct sockaddr *socket_address);
socklen_t endpoint_to_sockaddr(const struct endpoint *endpoint, struct sockaddr_storage *storage);
/*
 * ADDRESS, IPV4:PORT or [IPV6]:PORT, where the address may end in %INTERFACE if `interface` is not
 * NULL. That takes the name, or "", in IF_NAMESIZE bytes; `ifindex` is left 0.
 */
bool endpoint_from_text(struct endpoint *endpoint, const char *text, uint16_t default_port,
                        char *interface);
const char *endpoint_to_text(const struct endpoint *endpoint, char text[ENDPOINT_TEXT_SIZE]);
bool endpoint_equal(const struct endpoint *a, const struct endpoint *b);

#endif
