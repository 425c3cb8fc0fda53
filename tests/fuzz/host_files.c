/* Any bytes give only host names with routable addresses, and a torn reading loses no device. */
#include <stdlib.h>

#include "responder/devices/parse.h"
#include "responder/devices/table.h"
#include "tests/fuzz/target.h"

static void require(bool condition)
{
    if (!condition)
        abort();
}

static void on_bad_line(void *size, unsigned line, const char *word, const char *fault)
{
    require(line > 0 && line <= *(size_t *)size && strlen(word) + strlen(fault) > 0);
}

static void read_into(struct device_table *table, const uint8_t *data, size_t size, int64_t age_ms)
{
    struct entries entries = {0};
    char *bytes = malloc(size + 1);

    require(bytes != NULL);
    memcpy(bytes, data, size);
    const struct parse_result result =
        parse_host_file(&(struct parse_job){&entries, 0, age_ms, on_bad_line, &size}, bytes, size);
    if (result.format == FORMAT_KEA)
        entries_replay(&entries, 0);
    require(device_table_update(table, &(struct table_reading){.entries = &entries, .now = 1}));
    entries_free(&entries);
    free(bytes);
}

static void check_device(const struct device *device)
{
    require(name_labels(device->label) == 1 && name_is_host(device->label));
    for (size_t i = 1; i <= device->label[0]; i++)
        require(device->label[i] == name_fold(device->label[i]));
    require(device->address_count > 0 && device->address_count <= DEVICE_MOST_ADDRESSES);
    for (size_t i = 0; i < device->address_count; i++)
        require(address_is_routable(&device->addresses[i]));
    require(device->expires >= 0 && (device->expires == 0 || device->identity != 0));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct device_table table = {0};

    read_into(&table, data, size, PARSE_LONG_PAUSE_MS);
    const size_t count = table.count;
    read_into(&table, data, size / 2, 0);
    require(table.count >= count);
    for (size_t i = 0; i < table.count; i++) {
        check_device(&table.devices[i]);
        require(i == 0 || !name_equal(table.devices[i - 1].label, table.devices[i].label));
    }
    device_table_free(&table);
    return 0;
}
