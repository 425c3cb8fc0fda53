/* Every request comes in here. It is checked, and handed on by its opcode. */
#ifndef MANET_GATEWAY_SERVER_DISPATCH_H
#define MANET_GATEWAY_SERVER_DISPATCH_H

#include "gateway/server/transfer.h"

struct dispatcher {
    struct replier replier;
    const struct catalog *catalog;
    struct authority *authority;
    struct overlay_service *overlay;
    struct writes *writes;
    struct transfers transfers;
};

/* Its context is the `struct dispatcher`. */
listener_handler dispatch_request;

#endif
