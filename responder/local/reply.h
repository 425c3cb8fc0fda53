/* Checks local clients' DNS requests and writes the replies. It does no I/O. */
#ifndef MANET_RESPONDER_LOCAL_REPLY_H
#define MANET_RESPONDER_LOCAL_REPLY_H

#include "common/tsig/tsig.h"
#include "responder/mesh/mesh.h"

/* A copy can be used for a later reply, as long as `signature.key` stays valid. */
struct request {
    struct message message;
    struct tsig_check signature;
    size_t reply_size; /* the most that the client takes */
    bool force;
};

/* What request_read() returns for a message that gets no reply at all. */
#define REQUEST_IGNORE (-1)

/*
 * Returns NOERROR for a question to look up, or else the rcode to reply with. `keyring` may be
 * NULL.
 */
int request_read(struct request *request, const uint8_t *data, size_t size, bool over_tcp,
                 const struct keyring *keyring);

/* These two return the reply's size, at most `reply_size`. It is signed if the request was. */
size_t reply_error(const struct request *request, uint16_t rcode, uint8_t *out);
/*
 * A denial gets the SOA of `domain`, or of the zone around the name. Unless `mesh` is NULL, the
 * records that a service leads to are added, which voids `answer`.
 */
size_t reply_answer(const struct request *request, const struct mesh_answer *answer,
                    const uint8_t *domain, struct mesh *mesh, uint8_t *out);

/*
 * Whether this name may have names below it in any mesh, as `eui-64.manet` has. NXDOMAIN for such a
 * name would tell a resolver that nothing lies below it (RFC 8020).
 */
bool name_is_branch(const uint8_t *name, const uint8_t *domain);

#endif
