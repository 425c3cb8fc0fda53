/*
 * Sends an Access-Request to the servers of a radcli configuration file.
 *
 * Before version 1.5, radcli sends a Message-Authenticator only with EAP, checks none in a reply,
 * and even accepts a reply that was made with another secret. Over UDP and TCP it therefore only
 * reads the file and finds the servers, and we exchange the packets. TLS and DTLS protect the
 * packets by themselves, so radcli does all the work there.
 */
#ifndef MANET_GATEWAY_LEASE_RADIUS_CLIENT_H
#define MANET_GATEWAY_LEASE_RADIUS_CLIENT_H

#include "common/error.h"
#include "gateway/lease/radius.h"

struct radius_query {
    const char *config; /* the path of radcli's file */
    struct reader attributes;
    bool require_message_authenticator;
    struct random *random;
};

/* Whether radcli can read this file. */
bool radius_client_check(const char *config, char error[ERROR_SIZE]);
/*
 * Asks each server in turn until one accepts or rejects, and blocks for as long as the file allows.
 * With any other verdict, `error` says what went wrong with the last server.
 */
enum radius_verdict radius_client_ask(const struct radius_query *query, char error[ERROR_SIZE]);

#endif
