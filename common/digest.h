/* One way to finish a hash or an HMAC with Nettle 3 and with Nettle 4. */
#ifndef MANET_COMMON_DIGEST_H
#define MANET_COMMON_DIGEST_H

#include <nettle/version.h>

/*
 * Calls one of Nettle's digest functions, such as sha256_digest. `size` must be the algorithm's
 * full digest size, because Nettle 4 takes no size and always writes all of it.
 */
#if NETTLE_VERSION_MAJOR >= 4
#define DIGEST_FINISH(function, context, size, digest) (function)(context, digest)
#else
#define DIGEST_FINISH(function, context, size, digest) (function)(context, size, digest)
#endif

#endif
