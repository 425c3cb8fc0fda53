/* The settings of manet-bridge, which manet-bridge(8) describes. */
#ifndef MANET_BRIDGE_OPTIONS_H
#define MANET_BRIDGE_OPTIONS_H

#include <net/if.h>

#include "common/config/conf.h"
#include "common/dns/name.h"

#define OPTIONS_PATH MANET_CONFIG_DIR "/bridge.conf"

enum {
    OPTIONS_MOST_INTERFACES = 8,
    OPTIONS_MOST_NAMES = 32, /* in each list */
};

/* Service types such as _ipp._tcp, or subtypes such as _print._sub._ipp._tcp, with no domain. */
struct type_list {
    uint8_t names[OPTIONS_MOST_NAMES][NAME_SIZE];
    size_t count;
};

struct options {
    char interfaces[OPTIONS_MOST_INTERFACES][IF_NAMESIZE];
    size_t interface_count;
    struct type_list publish;
    struct type_list subtypes;
    struct type_list advertise;
    bool advertise_all;
};

bool options_load(struct options *options, const char *path, char error[CONF_ERROR_SIZE]);
bool options_advertises(const struct options *options, const uint8_t *type);

#endif
