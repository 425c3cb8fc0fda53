#include "nss_manet/result.h"

#include <stdalign.h>

#include "common/dns/wire.h"

/* Returns NULL if there is no room, and so does every call after that. */
static inline void *take_aligned(struct writer *buffer, size_t size, size_t alignment)
{
    writer_take(buffer, -((uintptr_t)buffer->data + buffer->at) & (alignment - 1));
    return writer_take(buffer, size);
}

/*
 * A host name needs no escapes, so its text is its wire format with dots for the lengths. Here and
 * below, memmove() is faster than the code that gcc puts in for a short memcpy().
 */
static char *write_name(char *text, const uint8_t *name, size_t size)
{
    memmove(text, name + 1, size);
    for (size_t at = name[0]; at + 1 < size; at += name[at + 1] + 1U)
        text[at] = '.';
    return text;
}

bool result_fill_hostent(struct hostent *result, const struct host *host, char *buffer, size_t size)
{
    const size_t count = host->address_count;
    const size_t length = host->addresses[0].size;
    const size_t text_size = name_size(host->name) - 1;
    struct writer room = writer_of(buffer, size);
    char **pointers = take_aligned(&room, (count + 2) * sizeof *pointers, alignof(char *));
    char *addresses = take_aligned(&room, count * length, alignof(uint32_t));
    char *name = take_aligned(&room, text_size, 1);
    if (pointers == NULL || addresses == NULL || name == NULL)
        return false;

    for (size_t i = 0; i < count; i++)
        pointers[i] = memmove(addresses + i * length, host->addresses[i].bytes, length);
    pointers[count] = NULL;
    pointers[count + 1] = NULL;
    *result = (struct hostent){
        .h_name = write_name(name, host->name, text_size),
        .h_aliases = &pointers[count + 1],
        .h_addrtype = address_family(&host->addresses[0]),
        .h_length = (int)length,
        .h_addr_list = pointers,
    };
    return true;
}

bool result_fill_tuples(struct gaih_addrtuple **list, const struct host *host, char *buffer,
                        size_t size)
{
    const size_t count = host->address_count;
    const size_t text_size = name_size(host->name) - 1;
    struct writer room = writer_of(buffer, size);
    struct gaih_addrtuple *tuples =
        take_aligned(&room, count * sizeof *tuples, alignof(struct gaih_addrtuple));
    char *name = take_aligned(&room, text_size, 1);
    if (tuples == NULL || name == NULL)
        return false;

    write_name(name, host->name, text_size);
    for (size_t i = 0; i < count; i++) {
        const struct address *address = &host->addresses[i];
        tuples[i] = (struct gaih_addrtuple){
            .next = i + 1 < count ? &tuples[i + 1] : NULL,
            .name = name,
            .family = address_family(address),
            .scopeid = address->size == 16 && address_is_link_local(address) ? host->scope : 0,
        };
        memcpy(tuples[i].addr, address->bytes, sizeof tuples[i].addr);
    }
    if (*list != NULL)
        **list = tuples[0];
    else
        *list = tuples;
    return true;
}
