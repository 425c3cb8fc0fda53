#include "gateway/overlay/protocol/base/domain.h"

#include "common/hash.h"
#include "common/macros.h"

void domain_from_name(struct overlay_domain *domain, const uint8_t *name)
{
    size_t at = name_size(name) - 1;
    domain->size = (uint8_t)at;
    domain->labels = 0;
    for (; name[0] != 0; name = name_parent(name)) {
        at -= name[0] + 1U;
        domain->path[at] = name[0];
        for (size_t i = 1; i <= name[0]; i++)
            domain->path[at + i] = name_fold(name[i]);
        domain->labels++;
    }
}

void domain_to_name(const struct overlay_domain *domain, uint8_t *name)
{
    name[domain->size] = 0;
    for (size_t at = 0; at < domain->size;) {
        const size_t size = domain->path[at] + 1U;
        memcpy(name + domain->size - at - size, domain->path + at, size);
        at += size;
    }
}

const char *domain_to_text(const struct overlay_domain *domain, unsigned labels,
                           char text[NAME_TEXT_SIZE])
{
    uint8_t name[NAME_SIZE];
    const uint8_t *suffix = name;
    domain_to_name(domain, name);
    for (unsigned left = domain->labels; left > labels; left--)
        suffix = name_parent(suffix);
    return name_to_text(suffix, text);
}

unsigned domain_shared(const struct overlay_domain *a, const struct overlay_domain *b)
{
    const size_t size = MIN_OF(a->size, b->size);
    size_t same = 0;
    while (same < size && a->path[same] == b->path[same])
        same++;
    unsigned labels = 0;
    for (size_t at = 0; at < same && at + a->path[at] < same; at += a->path[at] + 1U)
        labels++;
    return labels;
}

bool domain_equal(const struct overlay_domain *a, const struct overlay_domain *b)
{
    return a->size == b->size && domain_within(a, b);
}

bool domain_within(const struct overlay_domain *domain, const struct overlay_domain *ancestor)
{
    return ancestor->size <= domain->size &&
           memcmp(domain->path, ancestor->path, ancestor->size) == 0;
}

uint64_t domain_filter(const struct overlay_domain *domain, unsigned labels)
{
    uint64_t filter = 0;
    uint64_t hash = 0;
    for (size_t at = 0; at < domain->size && labels-- > 0; at += domain->path[at] + 1U) {
        hash = hash_bytes(hash, domain->path + at + 1, domain->path[at]);
        filter |= UINT64_C(1) << hash % 64;
    }
    return filter;
}
