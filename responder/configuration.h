/* The configuration file, and the key file that it names. */
#ifndef MANET_RESPONDER_CONFIGURATION_H
#define MANET_RESPONDER_CONFIGURATION_H

#include "common/config/settings.h"
#include "common/error.h"
#include "common/tsig/keyring.h"

struct configuration {
    const char *path;
    struct settings settings;
    struct keyring *keyring; /* NULL in an open mesh */
};

enum configuration_outcome {
    CONFIGURATION_LOADED,
    CONFIGURATION_FAILED,
    CONFIGURATION_FORBIDDEN,     /* the process may not read the configuration file */
    CONFIGURATION_KEY_FORBIDDEN, /* the settings are sound, but it may not read the key file */
};

/*
 * A `path` of NULL means the default file, which may be absent. Logs warnings. Whatever the
 * outcome, configuration_free() must follow.
 */
enum configuration_outcome configuration_load(struct configuration *configuration, const char *path,
                                              char error[ERROR_SIZE]);
void configuration_free(struct configuration *configuration);

#endif
