/* How settings.c reads one entry of `services`. */
#ifndef MANET_COMMON_CONFIG_SERVICES_H
#define MANET_COMMON_CONFIG_SERVICES_H

#include "common/config/conf.h"

extern const struct conf_field services_fields[];
bool services_check(const struct conf_value *value, void *member);

#endif
