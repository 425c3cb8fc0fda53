/* manet.conf, checked and with its defaults filled in. */
#ifndef MANET_COMMON_CONFIG_SETTINGS_H
#define MANET_COMMON_CONFIG_SETTINGS_H

#include <net/if.h>

#include "common/device.h"
#include "common/dns/name.h"
#include "common/dns/ui.h"

#define SETTINGS_PATH MANET_CONFIG_DIR "/manet.conf"
#define SETTINGS_ERROR_SIZE 512

enum {
    SETTINGS_MOST_ALIASES = 64,
    SETTINGS_MOST_HOSTS = 128,
    SETTINGS_MOST_HOST_ADDRESSES = 8,
    SETTINGS_MOST_SERVICES = 64,
    SETTINGS_MOST_TXT_SIZE = 880, /* so that the record fits a signed answer */
    SETTINGS_MOST_PEERS = 256,
    SETTINGS_MOST_PREFIXES = 32,
};

struct settings_name {
    uint8_t name[NAME_SIZE]; /* whole, in lower case, within the domain */
};

struct settings_host {
    uint8_t name[NAME_SIZE];
    struct address addresses[SETTINGS_MOST_HOST_ADDRESSES];
    size_t address_count;
};

struct settings_service {
    uint8_t name[NAME_SIZE]; /* _service._proto, without the domain */
    uint16_t port;
    uint16_t priority;
    uint16_t weight;
    /* The rest is for DNS-SD (RFC 6763). A service with none of it has only its SRV record. */
    uint8_t instance[NAME_LABEL_SIZE + 2]; /* one label; the root for the node's user ID */
    uint8_t subtypes[NAME_SIZE];           /* each label is a subtype */
    uint8_t txt[SETTINGS_MOST_TXT_SIZE];   /* the TXT record's data */
    uint16_t txt_size;
    struct device host; /* the device that offers it; its label is the root for the node itself */
};

struct settings_peer {
    struct endpoint endpoint;
    char interface[IF_NAMESIZE]; /* after a `%`, or "" */
};

struct settings_bit_rate {
    char *interface; /* a name or pattern */
    uint32_t rate;   /* bits a second */
};

enum settings_origin {
    SETTINGS_ABSENT,
    SETTINGS_LOADED,
    SETTINGS_UNREADABLE,
    SETTINGS_BROKEN,
};

struct settings {
    enum settings_origin origin;
    /* The file sets `key-file`, or failed to load and may set it. */
    bool may_have_key;

    uint8_t user_id[NAME_SIZE]; /* one label; the root where the host name is to give it */
    uint8_t domain[NAME_SIZE];
    uint32_t ttl;
    char *ui[UI_FIELD_COUNT]; /* NULL is empty; together they fit UI_RDATA_SIZE */
    char **interfaces;
    size_t interface_count;
    uint16_t port;
    struct address group6; /* of size 0 if that family is off */
    struct address group4;
    struct address groups[2]; /* as the file lists them; use the two above */
    size_t group_count;
    struct settings_peer *peers;
    size_t peer_count;
    bool directory;
    uint32_t heartbeat_ms;
    struct settings_bit_rate *bit_rates;
    size_t bit_rate_count;
    uint32_t timeout_ms;
    bool timeout_is_set;           /* so it is not shortened to fit a fast mesh */
    uint32_t retries;              /* after the first try */
    struct settings_name *aliases; /* the first label may be `*` */
    size_t alias_count;
    struct settings_host *hosts;
    size_t host_count;
    char **host_files;
    size_t host_file_count;
    char **host_patterns; /* in lower case */
    size_t host_pattern_count;
    struct settings_service *services;
    size_t service_count;
    char *key_file; /* or NULL */
    bool short_names;
    struct prefix *prefixes;
    size_t prefix_count;
    struct prefix address_prefix; /* its address has size 0 if there is none */
    struct prefix *shared_addresses;
    size_t shared_address_count;
    char *conflict_hook; /* or NULL */
    struct endpoint *listen;
    size_t listen_count;
    struct endpoint gateway; /* its address has size 0 if there is none */
};

/* Allocates nothing. */
void settings_defaults(struct settings *settings);
/*
 * Reads `path`; NULL means SETTINGS_PATH, which may be absent. On failure `error` holds
 * "FILE:LINE: cause", and `settings` the defaults, with `origin` and `may_have_key` set.
 */
bool settings_load(struct settings *settings, const char *path, char error[SETTINGS_ERROR_SIZE]);
/* The same from memory; `path` is for messages and relative paths. */
bool settings_parse(struct settings *settings, const void *bytes, size_t size, const char *path,
                    char error[SETTINGS_ERROR_SIZE]);
/* Afterwards, `settings` holds the defaults. */
void settings_free(struct settings *settings);
/* Reduces _service._proto, which may end in the domain, to those two labels in lower case. */
bool settings_service_type(uint8_t *name, const uint8_t *domain);
/* Whether `interfaces`, or its default, takes in the interface of this name. */
bool settings_match_interface(const struct settings *settings, const char *name);
/* Whether `host-patterns` shares the device with this label, which is in lower case. */
bool settings_match_host(const struct settings *settings, const char *label);
/* The rate of the first entry of `bit-rates` that matches the interface, or 0. */
uint32_t settings_bit_rate(const struct settings *settings, const char *name);

/* Whether the name lies in one of the mesh's domains. */
static inline bool settings_in_mesh(const struct settings *settings, const uint8_t *name)
{
    return name_within(name, settings->domain) || name_within(name, NAME_MANET);
}

#endif
