/* The mDNS records that advertise a service of the directory (RFC 6762 and RFC 6763). */
#ifndef MANET_BRIDGE_RECORDS_H
#define MANET_BRIDGE_RECORDS_H

#include "bridge/offer.h"

#define RECORDS_DOMAIN ((const uint8_t *)"\5local")

enum {
    /* In seconds. It is how long the records outlast a bridge that could not say goodbye. */
    RECORDS_TTL = 120,
    /* Avahi takes 32 records in a group, which must also hold the addresses. */
    RECORDS_MOST_SUBTYPES = 16,
    RECORDS_SIZE = 12288,
    RECORDS_TITLE_SIZE = NAME_TEXT_SIZE + 80,
};

/* Records in a row, each as a name, a type, a size and the data. */
struct records {
    size_t size;
    uint8_t data[RECORDS_SIZE];
};

/* The name under .local of an instance, a subtype or, with the root for `head`, the type itself. */
void records_name(uint8_t name[NAME_SIZE], const uint8_t *head, const uint8_t *type);
/* The name under .local to browse for the subtype in the first label of `subtype`. */
void records_subtype_name(uint8_t name[NAME_SIZE], const uint8_t *subtype, const uint8_t *type);
/* An instance's name for the log, as in "Office Printer" (_ipp._tcp.local). */
const char *records_title(char title[RECORDS_TITLE_SIZE], const uint8_t *name);

/*
 * The one label under .local that stands for a target in the mesh, as in cam-manet-1a2b3c4d.local.
 * Every bridge makes the same one, and knows another bridge's services by its form.
 */
void records_host(uint8_t host[NAME_SIZE], const uint8_t *target);
bool records_is_bridged(const uint8_t *host);

/* The SRV record, which claims the instance's name. */
void records_claim(struct records *records, const struct offer *offer, const uint8_t *name);
/* All other records of the instance: PTR, TXT, and the addresses of its host. */
void records_details(struct records *records, const struct offer *offer, const uint8_t *name);

#endif
