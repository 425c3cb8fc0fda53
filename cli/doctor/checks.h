/* The checks of `manetctl doctor`. Each adds what it finds, and changes nothing. */
#ifndef MANET_CLI_DOCTOR_CHECKS_H
#define MANET_CLI_DOCTOR_CHECKS_H

#include "cli/daemon.h"
#include "cli/doctor/findings.h"
#include "cli/lookup.h"
#include "common/config/settings.h"

struct doctor {
    json_t *findings;
    const json_t *status; /* the daemon's; NULL if it does not answer */
    struct settings settings;
    bool module_reached; /* programs ask the module, and before DNS */
};

/* This machine's set-up (host.c). check_config() fills `settings` in for the others. */
void check_config(struct doctor *doctor);
void check_key_file(struct doctor *doctor);
void check_nsswitch(struct doctor *doctor);
void check_daemon(struct doctor *doctor, const struct reply *status);
void check_interfaces(struct doctor *doctor);

/* What the daemon sees (mesh.c); they need `status`. */
void check_strangers(struct doctor *doctor);
void check_neighbours(struct doctor *doctor);
void check_names(struct doctor *doctor);

/* From a name to a packet (reach.c). */
void check_own_address(struct doctor *doctor);
void check_routes(struct doctor *doctor);
void check_lookup(struct doctor *doctor, struct lookup *lookup);

#endif
