/* Node entities (the draft's DSNE). A server is one entity for each of its positions, in a row. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_WIRE_ENTITY_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_WIRE_ENTITY_H

#include "gateway/overlay/protocol/base/limits.h"
#include "gateway/overlay/protocol/base/server.h"

enum route_type {
    ROUTE_TREE = 0,
    ROUTE_CACHE = 1,
};

/* What entities carry in addition to a server's positions. */
struct entity_details {
    enum route_type type;
    uint32_t unreachable_s;  /* for how long; 0 if it is reachable */
    size_t replica_position; /* the position whose domain the replicas own too */
    size_t replica_count;
    struct endpoint replicas[OVERLAY_MOST_REPLICAS];
};

/* A server as it was read. `server` points into `positions`, so the struct must not be copied. */
struct description {
    struct overlay_server server;
    struct entity_details details;
    struct position positions[OVERLAY_MOST_DOMAINS];
};

/* An address takes 16 bytes, and an IPv4 address is written as a mapped one. */
void entity_write_address(struct writer *writer, const struct address *address);
struct address entity_read_address(struct reader *reader);
/* Whether other servers could reach a server at this endpoint. */
bool entity_endpoint_valid(const struct endpoint *endpoint);

/* The bytes that entity_write_server() writes for one domain, without replicas. */
size_t entity_size(const struct overlay_domain *domain);
size_t entity_server_size(const struct overlay_server *server);
void entity_write_server(struct writer *writer, const struct overlay_server *server,
                         const struct entity_details *details);
/* Reads the next server of a list. Returns false at the end, or after failing the reader. */
bool entity_read_server(struct reader *list, struct description *description);

/* A list ends with a length of 0. */
void entity_end_list(struct writer *writer);
/* Steps over a list and its end, and returns the list. Fails `reader` if any of it is malformed. */
struct reader entity_take_list(struct reader *reader);

#endif
