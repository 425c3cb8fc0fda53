/* A service on its way between the directory and a LAN, and its forms on the control socket. */
#ifndef MANET_BRIDGE_OFFER_H
#define MANET_BRIDGE_OFFER_H

#include <jansson.h>

#include "common/config/settings.h"
#include "common/error.h"

/* A service of the directory. */
struct offer {
    /* It always has an instance. The target's addresses are in `host`, also those of a node. */
    struct settings_service service;
    uint8_t target[NAME_SIZE];
    bool device; /* whether the target is DEVICE.NODE.manet */
};

/* Reads an item of `services`. False if it is nothing that DNS-SD can show and a LAN can reach. */
bool offer_from_item(struct offer *offer, const json_t *item);
/* The instance name "Instance (node)", for a LAN on which the plain one is taken. */
void offer_other_instance(const struct offer *offer, uint8_t label[NAME_LABEL_SIZE + 2]);

/* Adds a routable address in order, IPv4 first. If there are too many, the last ones drop out. */
void offer_add_address(struct device *host, const struct address *address);
/* Names a host after the first label of its name on the LAN. */
void offer_set_host(struct device *host, const uint8_t *name);
/* Adds the strings of a TXT record. False, with the first reason, if it had to leave some out. */
bool offer_add_txt(struct settings_service *service, const uint8_t *data, size_t size,
                   char error[ERROR_SIZE]);
/* The arguments of `publish` for a service whose host has an address, or NULL. */
json_t *offer_request(const struct settings_service *service);

#endif
