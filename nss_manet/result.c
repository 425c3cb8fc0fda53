#include "nss_manet/result.h"

#include <stdalign.h>

#include "common/dns/wire.h"

/* NULL if there is no room, as for every call after that. */
static void *take_aligned(struct writer *buffer, size_t size, size_t alignment)
{
    writer_take(buffer, -((uintptr_t)buffer->data + buffer->at) % alignment);
    return writer_take(buffer, size);
}

bool result_fill_hostent(struct hostent *result, const struct host *host, char *buffer, size_t size)
{
    const size_t count = host->address_count;
    const size_t length = host->addresses[0].size;
    const size_t name_size = strlen(host->name) + 1;
    struct writer room = writer_of(buffer, size);
    char **pointers = take_aligned(&room, (count + 2) * sizeof *pointers, alignof(char *));
    char *addresses = take_aligned(&room, count * length, alignof(uint32_t));
    char *name = take_aligned(&room, name_size, 1);
    if (pointers == NULL || addresses == NULL || name == NULL)
        return false;

    for (size_t i = 0; i < count; i++)
        pointers[i] = memcpy(addresses + i * length, host->addresses[i].bytes, length);
    pointers[count] = NULL;
    pointers[count + 1] = NULL;
    *result = (struct hostent){
        .h_name = memcpy(name, host->name, name_size),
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
    const size_t name_size = strlen(host->name) + 1;
    struct writer room = writer_of(buffer, size);
    struct gaih_addrtuple *tuples =
        take_aligned(&room, count * sizeof *tuples, alignof(struct gaih_addrtuple));
    char *name = take_aligned(&room, name_size, 1);
    if (tuples == NULL || name == NULL)
        return false;

    memcpy(name, host->name, name_size);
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
