/* Whoever calls mesh_resolve() passes one of these as the token. */
#ifndef MANET_RESPONDER_WAITER_H
#define MANET_RESPONDER_WAITER_H

#include "responder/mesh/mesh.h"

struct waiter {
    void (*done)(void *context, const struct mesh_answer *answer);
    void *context;
    struct mesh_lookup *lookup; /* NULL unless one is under way */
};

/* False past a limit. */
static inline bool waiter_start(struct waiter *waiter, struct mesh *mesh, const uint8_t *name,
                                uint16_t type, bool force)
{
    waiter->lookup = mesh_resolve(mesh, name, type, force, waiter, clock_now());
    return waiter->lookup != NULL;
}

static inline void waiter_cancel(struct waiter *waiter, struct mesh *mesh)
{
    if (waiter->lookup != NULL)
        mesh_cancel(mesh, waiter->lookup);
    waiter->lookup = NULL;
}

/* The `resolved` of struct mesh_host. */
static inline void waiter_resolved(void *context, void *token, const struct mesh_answer *answer)
{
    (void)context;
    struct waiter *waiter = token;
    waiter->lookup = NULL;
    waiter->done(waiter->context, answer);
}

#endif
