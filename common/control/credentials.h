/* Who is at the other end of a UNIX socket, as the kernel saw it at connect(). */
#ifndef MANET_COMMON_CONTROL_CREDENTIALS_H
#define MANET_COMMON_CONTROL_CREDENTIALS_H

#include <stdbool.h>
#include <stdint.h>

struct credentials {
    uint32_t uid;
    bool privileged; /* root, or a member of the group */
};

bool credentials_of_peer(struct credentials *credentials, int fd, const char *group);

#endif
