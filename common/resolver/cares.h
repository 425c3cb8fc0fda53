/* Includes c-ares. We use the calls that 1.18 has, which later releases mark as deprecated. */
#ifndef MANET_COMMON_RESOLVER_CARES_H
#define MANET_COMMON_RESOLVER_CARES_H

#define CARES_NO_DEPRECATED
#include <sys/select.h>

#include <ares.h>

/* Release 1.22 brought a new codec and new rules for servers and time-outs. */
#define CARES_RELEASE_1_22 0x011600

#endif
