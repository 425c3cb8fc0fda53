/* The numbers of DNS, and their names. */
#ifndef MANET_COMMON_DNS_TYPES_H
#define MANET_COMMON_DNS_TYPES_H

#include <stdbool.h>
#include <stdint.h>

enum {
    DNS_HEADER_SIZE = 12,
    DNS_CLASSIC_SIZE = 512,
    DNS_DATAGRAM_SIZE = 1232, /* fills IPv6's minimum MTU */
    DNS_STREAM_SIZE = 65535,
    DNS_TYPE_TEXT_SIZE = 12,
};

enum dns_type {
    DNS_TYPE_A = 1,
    DNS_TYPE_NS = 2,
    DNS_TYPE_CNAME = 5,
    DNS_TYPE_SOA = 6,
    DNS_TYPE_PTR = 12,
    DNS_TYPE_MX = 15,
    DNS_TYPE_TXT = 16,
    DNS_TYPE_AAAA = 28,
    DNS_TYPE_SRV = 33,
    DNS_TYPE_DNAME = 39,
    DNS_TYPE_OPT = 41,
    DNS_TYPE_DHCID = 49,
    DNS_TYPE_TSIG = 250,
    DNS_TYPE_IXFR = 251,
    DNS_TYPE_AXFR = 252,
    DNS_TYPE_ANY = 255,
    DNS_TYPE_UI = 65280,
};

enum dns_class {
    DNS_CLASS_IN = 1,
    DNS_CLASS_NONE = 254,
    DNS_CLASS_ANY = 255,
};

enum dns_opcode {
    DNS_OPCODE_QUERY = 0,
    DNS_OPCODE_JOIN = 3, /* the overlay's */
    DNS_OPCODE_NOTIFY = 4,
    DNS_OPCODE_UPDATE = 5,
    DNS_OPCODE_FORCE = 6,  /* IDNS */
    DNS_OPCODE_SETAAL = 7, /* IDNS */
};

enum dns_rcode {
    DNS_RCODE_NOERROR = 0,
    DNS_RCODE_FORMERR = 1,
    DNS_RCODE_SERVFAIL = 2,
    DNS_RCODE_NXDOMAIN = 3,
    DNS_RCODE_NOTIMP = 4,
    DNS_RCODE_REFUSED = 5,
    DNS_RCODE_YXDOMAIN = 6,
    DNS_RCODE_YXRRSET = 7,
    DNS_RCODE_NXRRSET = 8,
    DNS_RCODE_NOTAUTH = 9,
    DNS_RCODE_NOTZONE = 10,
    DNS_RCODE_BADVERS = 16, /* needs EDNS for its upper bits */
    DNS_RCODE_ALNOERR = 6,  /* with SETAAL only */
    DNS_RCODE_ALNOTIF = 7,  /* with SETAAL only */
};

enum dns_flag {
    DNS_FLAG_QR = 0x8000,
    DNS_FLAG_AA = 0x0400,
    DNS_FLAG_TC = 0x0200,
    DNS_FLAG_RD = 0x0100,
    DNS_FLAG_RA = 0x0080,
    DNS_FLAG_Z = 0x0040,
    DNS_FLAG_AD = 0x0020,
    DNS_FLAG_CD = 0x0010,
};

#define DNS_EDNS_FLAG_DO 0x8000U

enum dns_section {
    DNS_ANSWER,    /* an UPDATE's prerequisites */
    DNS_AUTHORITY, /* an UPDATE's updates */
    DNS_ADDITIONAL,
    DNS_SECTION_COUNT,
};

static inline bool dns_type_is_address(uint16_t type)
{
    return type == DNS_TYPE_A || type == DNS_TYPE_AAAA;
}

/* A mnemonic in any case, or TYPEnnn (RFC 3597). */
bool dns_type_from_text(uint16_t *type, const char *text);
const char *dns_type_to_text(uint16_t type, char text[DNS_TYPE_TEXT_SIZE]);
const char *dns_rcode_to_text(uint16_t rcode);

#endif
