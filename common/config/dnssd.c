#include "common/config/dnssd.h"

#include "common/dns/service.h"
#include "common/macros.h"
#include "common/text.h"

#define QUOTED_SIZE 80 /* how much of a value an error repeats */

/* Makes a name of one label. Dots, blanks and letter case are kept (RFC 6763, section 4.1.1). */
static bool make_label(uint8_t label[NAME_LABEL_SIZE + 2], const char *text, const char *what,
                       char error[ERROR_SIZE])
{
    const size_t size = strlen(text);

    if (size == 0 || size > NAME_LABEL_SIZE)
        return error_set(error, "%s holds 1 to %d bytes, not %zu", what, NAME_LABEL_SIZE, size);
    for (size_t at = 0, length = 0; at < size; at += length) {
        uint32_t point = 0;
        length = text_decode(text + at, size - at, &point);
        if (length == 0)
            return error_set(error, "%s must be UTF-8 text", what);
        if (!text_printable(point))
            return error_set(error, "%s cannot hold the control character U+%04X", what,
                             (unsigned)point);
    }
    label[0] = (uint8_t)size;
    memcpy(label + 1, text, size + 1);
    return true;
}

bool dnssd_set_instance(struct settings_service *service, const char *text, char error[ERROR_SIZE])
{
    return make_label(service->instance, text, "an instance name", error);
}

bool dnssd_add_subtype(struct settings_service *service, const char *text, char error[ERROR_SIZE])
{
    uint8_t label[NAME_LABEL_SIZE + 2] = {0};
    uint8_t all[NAME_SIZE];
    const char *rest = strstr(text, "._sub.");

    if (rest != NULL)
        return error_set(error, "give the subtype alone, as `%.*s`", (int)(rest - text), text);
    if (!make_label(label, text, "a subtype", error))
        return false;
    for (const uint8_t *other = service->subtypes; other[0] != 0; other = name_parent(other))
        if (name_starts_with(other, label))
            return true;
    if (!name_join(all, service->subtypes, label))
        return error_set(error, "the subtypes may hold %d bytes together, with one more for each",
                         NAME_SIZE - 1);
    name_copy(service->subtypes, all);
    return true;
}

static size_t key_size(const uint8_t *string, size_t size)
{
    const uint8_t *equals = memchr(string, '=', size);
    return equals != NULL ? (size_t)(equals - string) : size;
}

static bool has_key(const struct settings_service *service, const uint8_t *key, size_t size)
{
    for (const uint8_t *at = service->txt; at < service->txt + service->txt_size; at += 1 + at[0]) {
        bool same = key_size(at + 1, at[0]) == size;
        for (size_t i = 0; same && i < size; i++)
            same = name_fold(at[1 + i]) == name_fold(key[i]);
        if (same)
            return true;
    }
    return false;
}

/* The rules for keys are in RFC 6763, section 6.4. A value may hold any bytes. */
bool dnssd_add_txt(struct settings_service *service, const void *bytes, size_t size,
                   char error[ERROR_SIZE])
{
    const uint8_t *string = bytes;
    char quoted[QUOTED_SIZE];

    if (size == 0)
        return true;
    const size_t key = key_size(string, size);
    text_clean(quoted, sizeof quoted, string, key > 0 ? key : size);
    if (key == 0)
        return error_set(error, "the TXT string `%s` has no key before its =", quoted);
    for (size_t i = 0; i < key; i++)
        if (string[i] < ' ' || string[i] > '~')
            return error_set(error, "the TXT key `%s` must be printable ASCII", quoted);
    if (has_key(service, string, key))
        return error_set(error, "the TXT key `%s` is given twice", quoted);
    if (size > UINT8_MAX)
        return error_set(error, "the TXT string of `%s` has %zu bytes, and the limit is %d", quoted,
                         size, UINT8_MAX);
    if (service->txt_size + 1 + size > sizeof service->txt)
        return error_set(error,
                         "no room for `%s`: the TXT strings may hold %zu bytes together, with one "
                         "more for each",
                         quoted, sizeof service->txt);
    service->txt[service->txt_size] = (uint8_t)size;
    memcpy(service->txt + service->txt_size + 1, string, size);
    service->txt_size = (uint16_t)(service->txt_size + 1 + size);
    return true;
}

bool dnssd_add_escaped_txt(struct settings_service *service, const char *text,
                           char error[ERROR_SIZE])
{
    uint8_t bytes[8192] = {0}; /* far over the limit, so that an error can tell the size */
    size_t size = 0;

    while (*text != '\0' && size < sizeof bytes) {
        const int byte = text_unescape(&text);
        if (byte < 0)
            return error_set(error, "a TXT string has a broken escape; write \\\\ or \\DDD");
        bytes[size++] = (uint8_t)byte;
    }
    return dnssd_add_txt(service, bytes, size, error);
}

bool dnssd_check(const struct settings_service *service, const uint8_t *domain,
                 char error[ERROR_SIZE])
{
    /* An instance may be renamed, and so needs room for a whole label. */
    size_t head = 1 + NAME_LABEL_SIZE;

    if (!dnssd_is_instance(service))
        return true;
    if (!service_is_protocol(name_parent(service->name)))
        return error_set(error, "a DNS-SD type ends in _tcp, or in _udp for any other protocol");
    for (const uint8_t *subtype = service->subtypes; *subtype != 0; subtype = name_parent(subtype))
        head = MAX_OF(head, subtype[0] + name_size(SERVICE_SUB));
    return head + name_size(service->name) - 1 + name_size(domain) <= NAME_SIZE ||
           error_set(error, "the type and the domain leave no room for an instance or a subtype");
}

bool dnssd_same_instance(const struct settings_service *a, const struct settings_service *b)
{
    return dnssd_is_instance(a) && dnssd_is_instance(b) && name_equal(a->name, b->name) &&
           name_equal(a->instance, b->instance);
}
