/*
 * Records of any type, one after another in a buffer. Every layer passes records in this form. The
 * root as an owner stands for the name that was asked.
 */
#ifndef MANET_RESPONDER_MESH_ZONE_RECORD_LIST_H
#define MANET_RESPONDER_MESH_ZONE_RECORD_LIST_H

#include "common/destination.h"
#include "common/dns/message.h"
#include "responder/mesh/base/buffer.h"

/* A list, and the same records as an array for the host. */
struct record_view {
    struct buffer list;
    struct buffer array;
    uint8_t name[NAME_SIZE];
    uint8_t unique_name[NAME_SIZE];
};

/* Whether the name is that of a service type or subtype, so that many nodes may answer for it. */
bool name_is_service(const uint8_t *name);
/* Whether the name's first label is printable UTF-8. */
bool label_is_text(const uint8_t *label);

bool record_list_has(struct reader list, const struct record *wanted);
void record_list_add(struct buffer *list, const struct record *record);
void record_list_add_address(struct buffer *list, const uint8_t *owner, uint32_t ttl,
                             const struct address *address);
void record_list_add_selected(struct buffer *list, const uint8_t *owner, uint32_t ttl,
                              const struct destinations *addresses);
bool record_list_next(struct reader *list, struct record *record);
/* Adds the records of `more` that `list` lacks, with TTLs of at most `most_ttl`. */
void record_list_merge(struct buffer *list, struct reader more, uint32_t most_ttl);
/* The least TTL, or 0 for an empty list. */
uint32_t record_list_ttl(struct reader list);

/*
 * Whether another node may give us this record. Its data must not lead to a name outside `domain`
 * and `manet`, nor to an address that means something else here, such as a loopback one.
 */
bool record_is_safe(const struct record *record, const uint8_t *domain, bool link_local_too);

/* The records of view->list, with view->name for the root. They last until the view changes. */
const struct record *record_view_array(struct record_view *view, size_t *count);
void record_view_free(struct record_view *view);

/* Whether a record of `type` belongs in the answer. A and AAAA each bring both families. */
static inline bool record_answers(uint16_t type, uint16_t asked)
{
    return asked == type || asked == DNS_TYPE_ANY ||
           (dns_type_is_address(type) && dns_type_is_address(asked));
}

#endif
