/* Bounds on what other nodes can make us store. docs/security.md says what happens at each. */
#ifndef MANET_RESPONDER_MESH_BASE_LIMITS_H
#define MANET_RESPONDER_MESH_BASE_LIMITS_H

enum {
    MESH_MOST_LINKS = 256,
    MESH_MOST_MACS = 8,
    MESH_MOST_ADDRESSES = 16, /* for one name, so that they fit one signed answer */
    MESH_MOST_PUBLISHED = 512,
    MESH_MOST_DEVICES = 4096, /* behind one node */
    MESH_MOST_PREFIXES = 64,
    MESH_MOST_NODES = 16384,
    MESH_MOST_PROFILE_SIZE = 28 * 1024,
    MESH_MOST_DIRECTORY_SIZE = 32 * 1024 * 1024,
    MESH_MOST_DIRECTORY_NAMES = 262144,
    MESH_MOST_NEIGHBOURS = 2048,
    MESH_MOST_CACHED = 16384,
    MESH_MOST_PENDING = 8192,
    MESH_MOST_LOOKUPS = 1024,
    MESH_MOST_ANSWERERS = 1024, /* nodes that answer one query for a service */
    MESH_MOST_HOPS = 64,
};

#endif
