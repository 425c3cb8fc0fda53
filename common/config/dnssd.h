/*
 * Fills in the DNS-SD (RFC 6763) parts of a service, wherever they come from. A function that
 * returns false has changed nothing, and `error` says why.
 */
#ifndef MANET_COMMON_CONFIG_DNSSD_H
#define MANET_COMMON_CONFIG_DNSSD_H

#include "common/config/settings.h"
#include "common/error.h"

bool dnssd_set_instance(struct settings_service *service, const char *text, char error[ERROR_SIZE]);
/* Skips a subtype that the service already has. */
bool dnssd_add_subtype(struct settings_service *service, const char *text, char error[ERROR_SIZE]);
/* Adds `KEY=VALUE` or `KEY` to the TXT record. Skips an empty string, which says nothing. */
bool dnssd_add_txt(struct settings_service *service, const void *bytes, size_t size,
                   char error[ERROR_SIZE]);
/* The same for a string as the control socket carries it, with `\\` and `\DDD`. */
bool dnssd_add_escaped_txt(struct settings_service *service, const char *text,
                           char error[ERROR_SIZE]);
/* Checks that the service's type suits DNS-SD, and that its names fit below `domain`. */
bool dnssd_check(const struct settings_service *service, const uint8_t *domain,
                 char error[ERROR_SIZE]);

static inline bool dnssd_is_instance(const struct settings_service *service)
{
    return service->instance[0] != 0 || service->subtypes[0] != 0 || service->txt_size > 0 ||
           service->host.label[0] != 0;
}

/* Whether both are instances, and would have the same name on one node. */
bool dnssd_same_instance(const struct settings_service *a, const struct settings_service *b);

#endif
