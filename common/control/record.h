/* DNS data as the control socket shows it. Each function returns NULL if memory is short. */
#ifndef MANET_COMMON_CONTROL_RECORD_H
#define MANET_COMMON_CONTROL_RECORD_H

#include <jansson.h>

#include "common/address.h"
#include "common/dns/message.h"

/* A RECORD (see control.h). Its data is plain ASCII but for names, and safe in a zone file. */
json_t *control_record(const struct record *record);
/* JSON's null for NULL. */
json_t *control_name(const uint8_t *name);
json_t *control_address(const struct address *address);
/* Any bytes, with U+FFFD in place of NUL and of what is not UTF-8. */
json_t *control_text(const void *bytes, size_t size);
/*
 * One string of a TXT record, with nothing lost: a backslash is doubled, and a byte that is not
 * printable UTF-8 is written as `\DDD`.
 */
json_t *control_txt_string(const void *bytes, size_t size);

#endif
