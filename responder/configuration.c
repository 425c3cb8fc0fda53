#include "responder/configuration.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "common/system/file.h"
#include "common/system/log.h"

_Static_assert(SETTINGS_ERROR_SIZE <= ERROR_SIZE, "a configuration file's error must fit");
_Static_assert(KEYRING_ERROR_SIZE <= ERROR_SIZE, "a key file's error must fit");

/* A socket on the mesh's port would take the neighbours' datagrams away from the mesh's own. */
static bool check_listen(const struct configuration *configuration, char error[ERROR_SIZE])
{
    const struct settings *settings = &configuration->settings;
    char text[ENDPOINT_TEXT_SIZE];

    for (size_t i = 0; i < settings->listen_count; i++) {
        const struct endpoint *endpoint = &settings->listen[i];
        if (endpoint->port == settings->port && !address_is_loopback(&endpoint->address))
            return error_set(error,
                             "%s: listen: %s is on the mesh's port, which only loopback can share",
                             configuration->path, endpoint_to_text(endpoint, text));
    }
    return true;
}

enum configuration_outcome configuration_load(struct configuration *configuration, const char *path,
                                              char error[ERROR_SIZE])
{
    configuration->path = path != NULL ? path : SETTINGS_PATH;
    configuration->keyring = NULL;
    if (!settings_load(&configuration->settings, path, error))
        return file_is_forbidden(configuration->path) ? CONFIGURATION_FORBIDDEN
                                                      : CONFIGURATION_FAILED;
    if (!check_listen(configuration, error))
        return CONFIGURATION_FAILED;
    const char *hook = configuration->settings.conflict_hook;
    if (hook != NULL && access(hook, X_OK) != 0)
        log_warning("cannot run the conflict hook %s: %s", hook, strerror(errno));

    const char *key_file = configuration->settings.key_file;
    if (key_file == NULL)
        return CONFIGURATION_LOADED;
    configuration->keyring = keyring_load(key_file, error);
    if (configuration->keyring == NULL)
        return file_is_forbidden(key_file) ? CONFIGURATION_KEY_FORBIDDEN : CONFIGURATION_FAILED;
    const char *warning = keyring_warning(configuration->keyring);
    if (warning != NULL)
        log_warning("%s", warning);
    return CONFIGURATION_LOADED;
}

void configuration_free(struct configuration *configuration)
{
    settings_free(&configuration->settings);
    keyring_free(configuration->keyring);
    configuration->keyring = NULL;
}
