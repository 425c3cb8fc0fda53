/* The EDNS update-lease option (RFC 9664): LEASE in seconds, and optionally KEY-LEASE. */
#ifndef MANET_GATEWAY_SUPPORT_LEASE_OPTION_H
#define MANET_GATEWAY_SUPPORT_LEASE_OPTION_H

#include "common/dns/message.h"

#define LEASE_OPTION_CODE 2
#define LEASE_OPTION_SIZE 12 /* the long form, with its code and length */

struct lease_option {
    uint8_t size; /* of the data: 4, 8, or 0 for no option */
    uint32_t lease;
    uint32_t key_lease; /* the same as `lease` in the short form */
};

/* False if the message has the option, but of a wrong size. */
static inline bool lease_option_read(const struct message *message, struct lease_option *option)
{
    struct reader data;
    *option = (struct lease_option){0};
    if (!message_option(message, LEASE_OPTION_CODE, &data))
        return true;
    if (data.size != 4 && data.size != 8)
        return false;
    option->size = (uint8_t)data.size;
    option->lease = reader_u32(&data);
    option->key_lease = data.size == 8 ? reader_u32(&data) : option->lease;
    return true;
}

/* As builder_edns() takes it. Returns the size. */
static inline size_t lease_option_write(const struct lease_option *option,
                                        uint8_t out[LEASE_OPTION_SIZE])
{
    struct writer writer = writer_of(out, LEASE_OPTION_SIZE);
    writer_u16(&writer, LEASE_OPTION_CODE);
    writer_u16(&writer, option->size);
    writer_u32(&writer, option->lease);
    writer_u32(&writer, option->key_lease);
    return option->size > 0 ? 4U + option->size : 0;
}

#endif
