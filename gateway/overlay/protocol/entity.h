/* Node entities (the draft's DSNE). A server is one entity for each of its seats, in a row. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_ENTITY_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_ENTITY_H

#include "gateway/overlay/protocol/limits.h"
#include "gateway/overlay/protocol/server.h"

enum route_type {
    ROUTE_TREE = 0,
    ROUTE_CACHE = 1,
};

/* What entities say beside a server's seats. */
struct entity_details {
    enum route_type type;
    uint32_t unreachable_s; /* for how long; 0 if it is reachable */
    size_t replica_seat;    /* the seat whose domain the replicas own too */
    size_t replica_count;
    struct endpoint replicas[OVERLAY_MOST_REPLICAS];
};

/* A server as it was read. `server` points into `seats`, so this is not to be copied. */
struct description {
    struct overlay_server server;
    struct entity_details details;
    struct seat seats[OVERLAY_MOST_DOMAINS];
};

/* In 16 bytes, an IPv4 address mapped. */
void entity_write_address(struct writer *writer, const struct address *address);
struct address entity_read_address(struct reader *reader);
/* Whether a server can be there. */
bool entity_endpoint_valid(const struct endpoint *endpoint);

/* What entity_write_server() takes for one domain, without replicas. */
size_t entity_size(const struct overlay_domain *domain);
size_t entity_server_size(const struct overlay_server *server);
void entity_write_server(struct writer *writer, const struct overlay_server *server,
                         const struct entity_details *details);
/* Reads the next server of a list. False at the list's end, or if that fails the reader. */
bool entity_read_server(struct reader *list, struct description *description);

/* A list ends with a length of 0. */
void entity_end_list(struct writer *writer);
/* Steps over a list and its end, and returns the list. Fails `reader` if any of it is malformed. */
struct reader entity_take_list(struct reader *reader);

#endif
