#include "common/control/credentials.h"

#include <errno.h>
#include <grp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

/* getgrnam() may wait for a directory server, and any local user could then stall the daemon. */
static bool find_group(const char *name, gid_t *gid)
{
    FILE *file = fopen("/etc/group", "re");
    if (file == NULL)
        return false;
    const struct group *group = fgetgrent(file);
    while (group != NULL && strcmp(group->gr_name, name) != 0)
        group = fgetgrent(file);
    if (group != NULL)
        *gid = group->gr_gid;
    fclose(file);
    return group != NULL;
}

static bool has_extra_group(int fd, gid_t gid)
{
    gid_t none;
    socklen_t size = 0;
    if (getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, &none, &size) == 0 || errno != ERANGE)
        return false;

    gid_t *groups = malloc(size);
    bool found = false;
    if (groups != NULL && getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, groups, &size) == 0)
        for (size_t i = 0; i < size / sizeof *groups; i++)
            found |= groups[i] == gid;
    free(groups);
    return found;
}

bool credentials_of_peer(struct credentials *credentials, int fd, const char *group)
{
    struct ucred peer;
    socklen_t size = sizeof peer;
    gid_t gid = 0;

    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0)
        return false;
    credentials->uid = peer.uid;
    credentials->privileged =
        peer.uid == 0 || (find_group(group, &gid) && (peer.gid == gid || has_extra_group(fd, gid)));
    return true;
}
