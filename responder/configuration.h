/* The configuration file, and the key file that it names. */
#ifndef MANET_RESPONDER_CONFIGURATION_H
#define MANET_RESPONDER_CONFIGURATION_H

#include "common/config/settings.h"
#include "common/tsig/keyring.h"

#define CONFIGURATION_ERROR_SIZE SETTINGS_ERROR_SIZE

struct configuration {
    struct settings settings;
    struct keyring *keyring; /* NULL in an open mesh */
};

/* `path` is as for settings_load(). Logs warnings. NULL on failure, with the cause in `error`. */
struct configuration *configuration_load(const char *path, char error[CONFIGURATION_ERROR_SIZE]);
/* Accepts NULL. */
void configuration_free(struct configuration *configuration);

#endif
