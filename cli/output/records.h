/* Listings of DNS records: arrays of what control_record() makes. */
#ifndef MANET_CLI_OUTPUT_RECORDS_H
#define MANET_CLI_OUTPUT_RECORDS_H

#include "cli/output/writer.h"

/* Gives each UI record a member "text", which people can read. */
void records_explain(json_t *records);
/* Explains the records and prints them, as `resolve` does. */
void records_print(const struct invocation *invocation, json_t *records);

#endif
