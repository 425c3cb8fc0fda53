#include "responder/local/browse.h"

#include "common/dns/service.h"
#include "common/macros.h"

/* The domain changes only with the settings. */
#define DOMAIN_TTL 300

static bool starts_with_any(const uint8_t *name, const char *const *labels, size_t count)
{
    while (count-- > 0)
        if (name_starts_with(name, (const uint8_t *)labels[count]))
            return true;
    return false;
}

bool browse_answer_domains(const uint8_t *name, const uint8_t *domain, struct record *record,
                           struct mesh_answer *answer)
{
    /* The domains to offer, the default, and those that programs browse unasked. */
    static const char *const kinds[] = {"\1b", "\2db", "\2lb"};
    const uint8_t *parent = name_parent(name);

    if (name_starts_with(name, SERVICE_DNS_SD)) {
        *answer = (struct mesh_answer){.verdict = MESH_FOUND};
        return true;
    }
    if (!name_starts_with(parent, SERVICE_DNS_SD))
        return false;
    if (starts_with_any(name, kinds, COUNT_OF(kinds))) {
        *record = (struct record){
            name, DNS_TYPE_PTR, DNS_CLASS_IN, DOMAIN_TTL, (uint16_t)name_size(domain), domain};
        *answer = (struct mesh_answer){.verdict = MESH_FOUND, .records = record, .count = 1};
        return true;
    }
    *answer = (struct mesh_answer){.verdict = MESH_MISSING};
    return !name_starts_with(name, (const uint8_t *)"\11_services") || !name_within(name, domain);
}

bool browse_is_poll(const struct question *question)
{
    static const char *const servers[] = {"\10_dns-llq", "\14_dns-llq-tls", "\15_dns-push-tls",
                                          "\13_dns-update", "\17_dns-update-tls"};

    return question->type == DNS_TYPE_SRV
               ? starts_with_any(question->name, servers, COUNT_OF(servers))
               : service_record_type(question->name) != 0;
}
