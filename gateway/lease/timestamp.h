/*
 * A timestamp is a TXT record beside a host's address: "manet-lease=1 ADDRESS MILLISECONDS". It
 * says when the host was last heard at that address, so that a network whose update comes late can
 * see that the host has moved on.
 */
#ifndef MANET_GATEWAY_LEASE_TIMESTAMP_H
#define MANET_GATEWAY_LEASE_TIMESTAMP_H

#include "common/address.h"
#include "common/dns/message.h"

#define TIMESTAMP_SIZE 256 /* one string of a TXT record */
#define TIMESTAMPS_MOST 8

struct timestamp {
    struct address address;
    int64_t heard;
    uint16_t size;
    uint8_t rdata[TIMESTAMP_SIZE];
};

struct timestamps {
    size_t count;
    struct timestamp items[TIMESTAMPS_MOST];
};

void timestamp_make(struct timestamp *timestamp, const struct address *address, int64_t heard);
/* The timestamps among the answers of a response, for the name that it was asked. */
void timestamps_collect(struct timestamps *timestamps, const struct message *response);

#endif
