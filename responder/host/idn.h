/* The ASCII forms of internationalised names (RFC 5890), in which most programs ask for them. */
#ifndef MANET_RESPONDER_HOST_IDN_H
#define MANET_RESPONDER_HOST_IDN_H

#include "common/dns/name.h"

/*
 * Converts each label that is not ASCII. glibc and curl follow IDNA2008. Python follows IDNA2003,
 * which `transitional` imitates; it differs in a few letters, such as the German sharp s. Returns
 * false if the name has no such form, or if libidn2 is missing.
 */
bool idn_to_ascii(const uint8_t *name, bool transitional, uint8_t out[NAME_SIZE]);

#endif
