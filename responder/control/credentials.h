/* Who is at the other end of a UNIX socket, as the kernel saw it at connect(). */
#ifndef MANET_RESPONDER_CONTROL_CREDENTIALS_H
#define MANET_RESPONDER_CONTROL_CREDENTIALS_H

#include <stdbool.h>
#include <stdint.h>

#define CREDENTIALS_GROUP "manet"

struct credentials {
    uint32_t uid;
    bool privileged; /* root, or in CREDENTIALS_GROUP */
};

bool credentials_of_peer(struct credentials *credentials, int fd);

#endif
