/* Like glibc, this loads libidn2 when it is first needed, so that other nodes save its memory. */
#include "responder/host/idn.h"

#include <dlfcn.h>
#include <stdlib.h>

#include "common/system/log.h"

#define LIBRARY "libidn2.so.0"

/* From idn2.h. */
enum {
    IDN2_NFC_INPUT = 1,
    IDN2_TRANSITIONAL = 4,
    IDN2_NONTRANSITIONAL = 8,
};

typedef int converter(const uint8_t *text, uint8_t **ascii, int flags);

static converter *load_converter(void)
{
    static converter *convert;
    static bool tried;

    if (tried)
        return convert;
    tried = true;
    void *library = dlopen(LIBRARY, RTLD_NOW);
    void *symbol = library != NULL ? dlsym(library, "idn2_lookup_u8") : NULL;
    if (symbol == NULL)
        log_warning("most programs cannot resolve this node's non-ASCII names: %s", dlerror());
    memcpy(&convert, &symbol, sizeof convert);
    return convert;
}

static bool write_label(struct writer *writer, const uint8_t *label, bool transitional)
{
    uint8_t alone[NAME_LABEL_SIZE + 2] = {0};
    uint8_t *ascii = NULL;
    const int flags = IDN2_NFC_INPUT | (transitional ? IDN2_TRANSITIONAL : IDN2_NONTRANSITIONAL);

    memcpy(alone, label, label[0] + 1U);
    if (name_is_ascii(alone)) {
        writer_bytes(writer, label, label[0] + 1U);
        return true;
    }
    converter *convert = load_converter();
    if (convert == NULL || convert(alone + 1, &ascii, flags) != 0)
        return false;
    const size_t length = strlen((const char *)ascii);
    writer_u8(writer, (uint8_t)length);
    writer_bytes(writer, ascii, length);
    free(ascii);
    return length > 0 && length <= NAME_LABEL_SIZE;
}

bool idn_to_ascii(const uint8_t *name, bool transitional, uint8_t out[NAME_SIZE])
{
    struct writer writer = writer_of(out, NAME_SIZE);

    for (; name[0] != 0; name = name_parent(name))
        if (!write_label(&writer, name, transitional))
            return false;
    writer_u8(&writer, 0);
    return !writer.failed && name_is_host(out);
}
