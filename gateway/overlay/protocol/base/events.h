/* What the protocol's modules report to the layers above them, and in the end to the operator. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_BASE_EVENTS_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_BASE_EVENTS_H

#include "gateway/overlay/protocol/base/server.h"

/* Each event comes with the server that it is about. */
enum overlay_event {
    OVERLAY_MOVED,         /* Our own layers have changed, and are stable again. */
    OVERLAY_UNREACHABLE,   /* A TREE route has stopped answering. */
    OVERLAY_BACK,          /* An unreachable TREE route answers again. */
    OVERLAY_LOST,          /* No server has taken an unreachable one's place in the tree. */
    OVERLAY_NO_BOOTSTRAP,  /* A bootstrap server does not answer. */
    OVERLAY_REFUSED,       /* The server does not approve our key for our domains. */
    OVERLAY_BAD_SIGNATURE, /* A packet did not verify. Only its source is known of the server. */
    OVERLAY_UNAPPROVED,    /* The server's key is not approved for all its domains. */
};

struct overlay_listener {
    void (*report)(void *context, enum overlay_event event, const struct overlay_server *server);
    void *context;
};

static inline void overlay_report(const struct overlay_listener *listener, enum overlay_event event,
                                  const struct overlay_server *server)
{
    listener->report(listener->context, event, server);
}

#endif
