/*
 * A name as a path from the root, in lower case. Routing compares a name with every entry of a
 * table, and in this form the labels that two names share are a common prefix.
 */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_BASE_DOMAIN_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_BASE_DOMAIN_H

#include "common/dns/name.h"

struct overlay_domain {
    uint8_t labels;
    uint8_t size;
    uint8_t path[NAME_SIZE - 1]; /* each label's length and bytes, the last label first */
};

void domain_from_name(struct overlay_domain *domain, const uint8_t *name);
/* `name` holds NAME_SIZE bytes. */
void domain_to_name(const struct overlay_domain *domain, uint8_t *name);
/* Writes the `labels` labels next to the root, or the whole domain if it has no more than those. */
const char *domain_to_text(const struct overlay_domain *domain, unsigned labels,
                           char text[NAME_TEXT_SIZE]);
/* The number of labels, from the root, that both have. */
unsigned domain_shared(const struct overlay_domain *a, const struct overlay_domain *b);
bool domain_equal(const struct overlay_domain *a, const struct overlay_domain *b);
/* A domain counts as within itself. */
bool domain_within(const struct overlay_domain *domain, const struct overlay_domain *ancestor);
/*
 * A Bloom filter of the first `labels` domains on the path. Any domain that shares so many labels
 * has all these bits in its own filter, so one comparison rules out most other domains.
 */
uint64_t domain_filter(const struct overlay_domain *domain, unsigned labels);

#endif
