/* The functions of the authority (gateway/authority.h) that only the server uses. */
#ifndef MANET_GATEWAY_SERVER_ANSWERS_H
#define MANET_GATEWAY_SERVER_ANSWERS_H

#include "common/dns/builder.h"
#include "gateway/authority.h"
#include "gateway/server/catalog.h"
#include "gateway/server/upstream.h"

/* NULL if memory is short. It needs a catalog before it is asked. */
struct authority *authority_new(struct event_base *base, struct random *random);
/* Ends every inquiry. */
void authority_free(struct authority *authority);
/* Waits carry over to the new catalog. */
void authority_use(struct authority *authority, const struct catalog *catalog);

/*
 * Answers a query or FORCE at once from a zone in memory. Returns false if the question needs
 * authority_ask(); the caller then discards `reply`.
 */
bool authority_answer_now(const struct domain *domain, const struct question *question, int64_t now,
                          struct builder *reply);
/* Passes an inquiry to the server of a domain that is forwarded. */
void authority_forward(struct authority *authority, const struct domain *domain,
                       const struct inquiry *inquiry, struct answer_sink sink);
/* Tells those who wait for the name, whose records have changed on disk. */
void authority_name_changed(struct authority *authority, const uint8_t *name);

#endif
