/* The forms of the names that service discovery uses (RFC 2782 and RFC 6763). */
#ifndef MANET_COMMON_DNS_SERVICE_H
#define MANET_COMMON_DNS_SERVICE_H

#include "common/dns/name.h"

#define SERVICE_SUB ((const uint8_t *)"\4_sub")
#define SERVICE_DNS_SD ((const uint8_t *)"\7_dns-sd\4_udp")

/* Whether the first label is _tcp or _udp. */
bool service_is_protocol(const uint8_t *name);
/*
 * The record type that the name's form suggests: PTR for a subtype or an enumeration, SRV for a
 * service type or an instance, and otherwise 0.
 */
uint16_t service_record_type(const uint8_t *name);

#endif
