#include "responder/control/values.h"

#include <inttypes.h>

#include "common/control/arguments.h"
#include "common/control/record.h"

bool argument_service(struct control_session *session, const json_t *request, bool required,
                      const uint8_t *domain, uint8_t *value)
{
    const char *text = NULL;

    if (!argument_text(session, request, "service", required, &text))
        return false;
    if (text == NULL || (name_from_text(value, text) && settings_service_type(value, domain)))
        return true;
    control_fail(session, "usage", "\"%s\" is no service type, such as _http._tcp", text);
    return false;
}

json_t *addresses_to_json(const struct record *records, size_t count, const uint8_t *name)
{
    json_t *addresses = json_array();

    for (size_t i = 0; i < count; i++) {
        if (dns_type_is_address(records[i].type) && name_equal(records[i].name, name)) {
            const struct address address = address_from_bytes(records[i].rdata, records[i].size);
            json_array_append_new(addresses, control_address(&address));
        }
    }
    return addresses;
}

json_t *node_id_to_json(uint64_t id)
{
    return id == 0 ? json_null() : json_sprintf("%016" PRIx64, id);
}
