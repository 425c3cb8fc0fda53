/* A few signed queries and updates, one after another, to one server about one zone. */
#ifndef MANET_GATEWAY_LEASE_SESSION_H
#define MANET_GATEWAY_LEASE_SESSION_H

#include "common/client/exchange.h"
#include "common/random.h"
#include "gateway/lease/registration.h"
#include "gateway/lease/settings.h"
#include "gateway/support/lease_option.h"

/* This takes the place of an rcode when no response came. */
#define SESSION_NO_RESPONSE 0xffff

struct session {
    struct exchange_server server;
    struct random *random;
    uint8_t zone[NAME_SIZE];
    uint8_t option[LEASE_OPTION_SIZE];
    struct exchange_request request;
    struct exchange_response response;
};

void session_init(struct session *session, const struct lease_settings *settings,
                  const struct registrar *registrar, struct random *random);
/* Each returns the rcode, and leaves the response in the session. */
uint16_t session_query(struct session *session, const uint8_t *name, uint16_t type);
/* Learns the zone that holds the name. NOTAUTH if the server has none. */
uint16_t session_find_zone(struct session *session, const uint8_t *name);

/* Start an update, add its prerequisites, then its changes, and send it. `lease` may be NULL. */
void session_start_update(struct session *session, const struct lease_option *lease);
/* The type ANY stands for the whole name. */
void session_require_absent(struct session *session, const uint8_t *name, uint16_t type);
void session_require(struct session *session, const struct record *record);
void session_delete_set(struct session *session, const uint8_t *name, uint16_t type);
void session_delete(struct session *session, const struct record *record);
void session_add(struct session *session, const struct record *record);
uint16_t session_send(struct session *session);

/* What an rcode means for a registration. Unless it is NOERROR, describes it in `state`. */
enum outcome session_outcome(const struct session *session, uint16_t rcode, char state[ERROR_SIZE]);

#endif
