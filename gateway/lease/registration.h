/* One host's name at one address of this network, and what is left to do about it. */
#ifndef MANET_GATEWAY_LEASE_REGISTRATION_H
#define MANET_GATEWAY_LEASE_REGISTRATION_H

#include "gateway/lease/event.h"

enum task {
    TASK_FORWARD = 1,
    TASK_REVERSE = 2,
};

/* Times are on the wall clock, in ms, because they outlive the process and travel in timestamps. */
struct registration {
    struct address address;
    uint8_t name[NAME_SIZE];
    uint8_t dhcid[DHCID_SIZE];
    char station[STATION_SIZE];
    char mac[STATION_SIZE];
    int64_t heard;   /* when the host last asked for this lease; 0 if unknown */
    int64_t expires; /* 0 for an endless lease; once it has ended, when that was */
    uint32_t term;   /* see struct lease_event */
    bool leased;     /* the DHCP lease still runs */
    bool wanted;     /* the records are to be published, and not removed */
    bool sent;       /* an update may have published it */
    unsigned tasks;  /* enum task bits */
    unsigned tries;
    int64_t due;
    char state[ERROR_SIZE]; /* for people: the outcome of the last try */
};

enum outcome {
    OUTCOME_DONE,
    OUTCOME_REFUSED, /* Another try would change nothing. */
    OUTCOME_RETRY,
};

#endif
