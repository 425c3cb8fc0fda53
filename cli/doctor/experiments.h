/* What `manetctl doctor` tries out, so that it can name a cause and need not guess one. */
#ifndef MANET_CLI_DOCTOR_EXPERIMENTS_H
#define MANET_CLI_DOCTOR_EXPERIMENTS_H

#include "common/address.h"

#define EXPERIMENT_MOST_ADDRESSES 128

struct nss_result {
    int error; /* from getaddrinfo(); EAI_AGAIN if it did not return in time */
    int64_t elapsed_ms;
    struct endpoint first; /* the address that a program would try first, with its scope */
};

/* Looks a name up through the NSS `sources`, or as every program does if they are NULL. */
struct nss_result experiment_getaddrinfo(const char *sources, const char *name,
                                         unsigned patience_s);

enum firewall_verdict {
    FIREWALL_OPEN, /* or it cannot be told */
    FIREWALL_BLOCKS_OUTPUT,
    FIREWALL_BLOCKS_INPUT,
};

/* Sends manetd a datagram through the group on one interface. It does not leave the machine. */
enum firewall_verdict experiment_firewall(const struct endpoint *group);

/* Finds which machines answer a TCP connection attempt; a refusal is an answer too. */
void experiment_connect(const struct endpoint *targets, size_t count, bool *answered);

#endif
