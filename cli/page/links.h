/*
 * Makes URLs of what other nodes say. The scheme is always one of ours, and their text cannot leave
 * its part of the URL. Each function that returns JSON gives NULL where there is no safe URL.
 */
#ifndef MANET_CLI_PAGE_LINKS_H
#define MANET_CLI_PAGE_LINKS_H

#include <jansson.h>

/* `service` is a row of `services`. */
json_t *link_to_service(const json_t *service);
json_t *link_to_email(const char *address);
json_t *link_to_phone(const char *number);

/* What people call the service, such as "Printer"; for a rare one, its type. */
const char *service_kind(const json_t *service);

#endif
