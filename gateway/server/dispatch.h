/* Where every request comes in: checks it, and hands it on by its opcode. */
#ifndef MANET_GATEWAY_SERVER_DISPATCH_H
#define MANET_GATEWAY_SERVER_DISPATCH_H

#include "common/system/listener.h"

/* Its context is the `struct server`. */
listener_handler dispatch_request;

#endif
