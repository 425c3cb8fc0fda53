/* The checks of `manetctl doctor`. Each adds what it finds, and changes nothing. */
#ifndef MANET_CLI_DOCTOR_CHECKS_H
#define MANET_CLI_DOCTOR_CHECKS_H

#include "cli/daemon.h"
#include "cli/doctor/findings.h"
#include "cli/lookup.h"
#include "common/config/settings.h"

struct doctor {
    json_t *findings;
    const json_t *status; /* from the daemon; NULL if it does not answer */
    json_t *nodes;        /* the other nodes, as `who` lists them */
    struct settings settings;
    bool module_reached; /* programs ask the module, and ask it before DNS */
};

/* A list in the daemon's status; NULL, which counts as empty, if there is none. */
static inline const json_t *doctor_list(const struct doctor *doctor, const char *member)
{
    return json_object_get(doctor->status, member);
}

/* host.c: this machine's files and daemons. check_config() fills in `settings` for the others. */
void check_config(struct doctor *doctor);
void check_key_file(struct doctor *doctor);
void check_daemon(struct doctor *doctor, const struct reply *status);
void check_run_folder(struct doctor *doctor);
void check_gateway(struct doctor *doctor);

/* programs.c: the way from a program to the module. */
void check_nsswitch(struct doctor *doctor);
void check_apparmor(struct doctor *doctor);
/* Whether getaddrinfo() gives one of the mesh's `addresses` for the name, and if not, why. */
void check_programs(struct doctor *doctor, const char *name, const json_t *addresses);

/* links.c: whether datagrams get in and out. All but the first need `status`. */
void check_interfaces(struct doctor *doctor);
void check_neighbours(struct doctor *doctor);
void check_peers(struct doctor *doctor);

/* mesh.c: what the daemon knows of the mesh. They need `status`. */
void check_strangers(struct doctor *doctor);
void check_directory(struct doctor *doctor);
void check_names(struct doctor *doctor);
void check_own_address(struct doctor *doctor);

/* devices.c: whether the daemon can read `host-files`. It needs `status`. */
void check_host_files(struct doctor *doctor);

/* reach.c: whether names lead to their nodes. */
void check_nodes(struct doctor *doctor);
void check_lookup(struct doctor *doctor, struct lookup *lookup);

#endif
