/* Any text as gateway.conf, after a line that names a key file of ours. It must load or say why. */
#include <stdlib.h>

#include "gateway/server/settings.h"
#include "gateway/support/reverse.h"
#include "tests/fuzz/target.h"
#include "tests/unit/memory_file.h"

#define HEAD_SIZE 64

static void check_reverse_domains(const struct prefix *prefix)
{
    uint8_t whole[NAME_SIZE], domain[NAME_SIZE];
    address_to_reverse(&prefix->address, whole);
    if (!reverse_domain(prefix, 0, domain) || !name_within(whole, domain) ||
        reverse_domain(prefix, MOST_REVERSE_DOMAINS, domain))
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static char keys[MEMORY_FILE_PATH_SIZE];
    if (keys[0] == '\0')
        memory_file(MEMORY_FILE_KEY, keys);
    char *text = malloc(HEAD_SIZE + size);
    const size_t head = (size_t)snprintf(text, HEAD_SIZE, "key-file = \"%s\";\n", keys);
    memcpy(text + head, data, size);

    char error[CONF_ERROR_SIZE] = "";
    struct source source;
    struct gateway_settings *settings =
        source_decode(&source, text, head + size, "/nonexistent/gateway.conf", error)
            ? gateway_settings_read(&source)
            : NULL;
    if (settings == NULL && error[0] == '\0')
        abort();
    for (size_t i = 0; settings != NULL && i < settings->mesh.prefix_count; i++)
        check_reverse_domains(&settings->mesh.prefixes[i]);
    gateway_settings_free(settings);
    source_free(&source);
    free(text);
    return 0;
}
