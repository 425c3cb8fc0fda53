#include "gateway/support/keys.h"

#include <stdlib.h>

#include "common/system/log.h"

bool keys_read_file(const struct conf_value *value, void *member)
{
    struct keyring **keyring = member;
    char *path = NULL;
    char error[KEYRING_ERROR_SIZE];
    if (!conf_path(value, &path))
        return false;
    if (path == NULL)
        return true;
    *keyring = keyring_load(path, error);
    free(path);
    return *keyring != NULL || conf_fail(value, "%s", error);
}

void keys_release_file(void *member)
{
    struct keyring **keyring = member;
    keyring_free(*keyring);
    *keyring = NULL;
}

bool keys_read_name(const struct conf_value *value, void *member)
{
    const struct keyring *keyring = *(struct keyring *const *)value->root;
    if (!conf_name(value, member))
        return false;
    if (keyring == NULL)
        return conf_fail(value, "there is no `key-file` to take the key `%s` from", value->text);
    return keyring_find(keyring, member) != NULL ||
           conf_fail(value, "`key-file` holds no key named `%s`", value->text);
}

void keys_warn(const struct keyring *keyring)
{
    if (keyring != NULL && keyring_warning(keyring) != NULL)
        log_warning("%s", keyring_warning(keyring));
}
