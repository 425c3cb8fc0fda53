#include "gateway/support/reverse.h"

#include "common/dns/name.h"
#include "common/macros.h"

#define LONGEST_IPV4_DOMAIN 24

bool reverse_domain(const struct prefix *prefix, unsigned index, uint8_t *name)
{
    struct address address = prefix->address;
    const unsigned label_bits = address.size == 4 ? 8 : 4;
    const unsigned length =
        address.size == 4 ? MIN_OF(prefix->length, LONGEST_IPV4_DOMAIN) : prefix->length;
    const unsigned rounded = (length + label_bits - 1) / label_bits * label_bits;
    if (index >= 1U << (rounded - length))
        return false;
    if (rounded > length)
        address.bytes[(rounded - 1) / 8] |= (uint8_t)(index << rounded % 8);

    uint8_t whole[NAME_SIZE];
    const uint8_t *domain = whole;
    address_to_reverse(&address, whole);
    for (unsigned bits = address.size * 8U; bits > rounded; bits -= label_bits)
        domain = name_parent(domain);
    name_copy(name, domain);
    return true;
}
