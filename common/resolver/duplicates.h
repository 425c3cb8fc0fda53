/*
 * Finds a second owner of a name among the answers to one query, and sends it the first owner's
 * answer. That is a duplicate-name report (DUR), which makes the owner verify its claim.
 */
#ifndef MANET_COMMON_RESOLVER_DUPLICATES_H
#define MANET_COMMON_RESOLVER_DUPLICATES_H

#include "common/resolver/channel.h"

/* Reads further answers from the channels of the two groups until `end`, in microseconds. */
void duplicates_report(struct channel channels[TRANSPORT_KIND_COUNT],
                       const struct resolver_answer *first, int64_t end);

#endif
