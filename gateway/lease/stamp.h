/*
 * A stamp is a TXT record beside a host's address: "manet-lease=1 ADDRESS MILLISECONDS". It says
 * when the host was last heard at that address, so that a network whose update comes late can see
 * that the host has moved on.
 */
#ifndef MANET_GATEWAY_LEASE_STAMP_H
#define MANET_GATEWAY_LEASE_STAMP_H

#include "common/address.h"
#include "common/dns/message.h"

#define STAMP_SIZE 256 /* one string of a TXT record */
#define STAMPS_MOST 8

struct stamp {
    struct address address;
    int64_t heard;
    uint16_t size;
    uint8_t rdata[STAMP_SIZE];
};

struct stamps {
    size_t count;
    struct stamp items[STAMPS_MOST];
};

void stamp_make(struct stamp *stamp, const struct address *address, int64_t heard);
/* The stamps among the answers of a response, for the name that it was asked. */
void stamps_collect(struct stamps *stamps, const struct message *response);

#endif
