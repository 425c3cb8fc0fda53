/* Any bytes give settings within their limits, or a printable error that names the file. */
#include <stdlib.h>

#include "common/config/settings.h"
#include "common/text.h"
#include "tests/fuzz/target.h"

static void require(bool condition)
{
    if (!condition)
        abort();
}

static void check_service(const struct settings_service *service)
{
    struct reader txt = reader_of(service->txt, service->txt_size);
    while (!txt.failed && reader_left(&txt) > 0)
        reader_take(&txt, reader_u8(&txt));
    require(!txt.failed && txt.size <= sizeof service->txt);
    require(name_labels(service->name) == 2 && service->port > 0);
    require(name_labels(service->instance) <= 1 && name_size(service->subtypes) <= NAME_SIZE);
}

static void check_settings(const struct settings *settings)
{
    uint8_t rdata[UI_RDATA_SIZE];
    require(name_is_host(settings->domain) && name_labels(settings->user_id) <= 1);
    require(settings->ttl > 0 && settings->port > 0 && settings->timeout_ms > 0);
    require(ui_encode(rdata, (const char *const *)settings->ui) > 0);
    for (size_t i = 0; i < settings->alias_count; i++)
        require(name_within(settings->aliases[i].name, settings->domain));
    for (size_t i = 0; i < settings->host_count; i++)
        require(name_within(settings->hosts[i].name, settings->domain) &&
                settings->hosts[i].address_count > 0);
    for (size_t i = 0; i < settings->service_count; i++)
        check_service(&settings->services[i]);
    settings_match_interface(settings, "wlan0");
}

static void check_error(const char *error)
{
    char clean[SETTINGS_ERROR_SIZE];
    text_clean(clean, sizeof clean, error, strlen(error));
    require(strcmp(clean, error) == 0 && strncmp(error, "etc/f:", strlen("etc/f:")) == 0);
    /* The rewriter must catch every syntax error before libconfig, which leaks on some. */
    const char *cause = strchr(error, ' ');
    require(cause != NULL && strncmp(cause, " libconfig:", strlen(" libconfig:")) != 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct settings settings;
    char error[SETTINGS_ERROR_SIZE];
    if (settings_parse(&settings, data, size, "etc/f", error))
        check_settings(&settings);
    else
        check_error(error);
    settings_free(&settings);
    return 0;
}
