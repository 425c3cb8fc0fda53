/* Runs the overlay inside manet-gatewayd: its socket, its timer and its link to the authority. */
#ifndef MANET_GATEWAY_OVERLAY_SERVICE_H
#define MANET_GATEWAY_OVERLAY_SERVICE_H

#include "common/error.h"
#include "common/random.h"
#include "gateway/authority.h"
#include "gateway/overlay/plan.h"

struct event_base;
struct overlay_service;

/* Answers a question about one of our own names, as authority_ask() does. */
typedef void authority_asker(struct authority *authority, const struct inquiry *inquiry,
                             struct answer_sink sink);

/* It is idle until it is given settings with the group `overlay`. NULL if memory is short. */
struct overlay_service *overlay_service_new(struct event_base *base, struct random *random,
                                            authority_asker *ask, struct authority *authority);
/* Saves the routes and ends every inquiry. Free the authority first. Accepts NULL. */
void overlay_service_free(struct overlay_service *service);

/*
 * Joins the overlay, leaves it or reconfigures it. The settings must last until the next call that
 * succeeds. A call that fails changes nothing.
 */
bool overlay_service_use(struct overlay_service *service, struct overlay_site site,
                         char error[ERROR_SIZE]);
/* Checks the settings as far as that is possible without opening a socket. */
bool overlay_service_check(struct overlay_site site, char error[ERROR_SIZE]);

/*
 * Whether the name is another site's. `served` says that this gateway has a domain that holds it;
 * it is then another's only if that site lies inside our domain.
 */
bool overlay_service_takes(const struct overlay_service *service, const uint8_t *name, bool served);
/* Looks up a name for which overlay_service_takes() is true. */
void overlay_service_ask(struct overlay_service *service, const struct inquiry *inquiry,
                         struct answer_sink sink);

#endif
