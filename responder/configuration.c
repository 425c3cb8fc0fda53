#include "responder/configuration.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/system/log.h"

_Static_assert(KEYRING_ERROR_SIZE <= CONFIGURATION_ERROR_SIZE, "a key file's error must fit");

/* Such a socket would take the neighbours' datagrams away from the mesh's own. */
static bool check_listen(const struct settings *settings, const char *path,
                         char error[CONFIGURATION_ERROR_SIZE])
{
    char text[ENDPOINT_TEXT_SIZE];

    for (size_t i = 0; i < settings->listen_count; i++) {
        const struct endpoint *endpoint = &settings->listen[i];
        if (endpoint->port == settings->port && !address_is_loopback(&endpoint->address)) {
            snprintf(error, CONFIGURATION_ERROR_SIZE,
                     "%s: listen: %s is on the mesh's port, which only loopback can share",
                     path != NULL ? path : SETTINGS_PATH, endpoint_to_text(endpoint, text));
            return false;
        }
    }
    return true;
}

static bool load_keys(struct configuration *configuration, char error[CONFIGURATION_ERROR_SIZE])
{
    if (configuration->settings.key_file == NULL)
        return true;
    configuration->keyring = keyring_load(configuration->settings.key_file, error);
    if (configuration->keyring == NULL)
        return false;
    const char *warning = keyring_warning(configuration->keyring);
    if (warning != NULL)
        log_warning("%s", warning);
    return true;
}

struct configuration *configuration_load(const char *path, char error[CONFIGURATION_ERROR_SIZE])
{
    struct configuration *configuration = calloc(1, sizeof *configuration);
    if (configuration == NULL) {
        snprintf(error, CONFIGURATION_ERROR_SIZE, "%s", strerror(errno));
        return NULL;
    }
    if (settings_load(&configuration->settings, path, error) &&
        check_listen(&configuration->settings, path, error) && load_keys(configuration, error))
        return configuration;
    configuration_free(configuration);
    return NULL;
}

void configuration_free(struct configuration *configuration)
{
    if (configuration == NULL)
        return;
    settings_free(&configuration->settings);
    keyring_free(configuration->keyring);
    free(configuration);
}
