/*
 * Lays a host out in the caller's buffer, which may have any size and alignment. Both return false,
 * and leave the result as it was, if the buffer is too small. The host has at least one address.
 */
#ifndef MANET_NSS_MANET_RESULT_H
#define MANET_NSS_MANET_RESULT_H

#include <netdb.h>
#include <nss.h>

#include "nss_manet/lookup.h"

/* The addresses are all of one family. */
bool result_fill_hostent(struct hostent *result, const struct host *host, char *buffer,
                         size_t size);
/* Sets `*list`. If the caller has set it already, as nscd does, the first tuple is put there. */
bool result_fill_tuples(struct gaih_addrtuple **list, const struct host *host, char *buffer,
                        size_t size);

#endif
