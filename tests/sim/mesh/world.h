/* Nodes that run the shipped protocol code, on a simulated radio and simulated time. */
#ifndef MANET_TESTS_SIM_MESH_WORLD_H
#define MANET_TESTS_SIM_MESH_WORLD_H

#include "common/dns/option.h"
#include "responder/mesh/mesh.h"
#include "tests/sim/agenda.h"
#include "tests/sim/mesh/medium.h"

#define SECOND 1000
#define CHANNELS 2
#define KINDS 32

struct transmission;
struct world;

/* Set these fields as needed, then call node_start() or node_configure(). */
struct node {
    struct settings settings;
    const struct keyring *keyring;
    uint8_t user_id[NAME_SIZE];
    struct address address; /* routable; of size 0 for none */
    struct address managed;
    uint64_t mac; /* 0 for a node that needs a random EUI-64 */
    uint64_t random_eui64;
    uint8_t channels; /* one bit for each radio */
    bool ipv6;
    bool ipv4;
    uint32_t bit_rate; /* what its settings say */
    int64_t wall_clock;
    struct settings_service published;

    struct world *world;
    uint32_t index;
    struct mesh *mesh; /* NULL while it is off */
    int64_t stopped_at;
    int64_t timer;
    bool needs_setup;
    double x;
    double y;
    double goal_x;
    double goal_y;
    uint32_t *hearers; /* cached; NULL when the links have changed */
    size_t hearer_count;

    uint64_t frames;
    uint64_t bytes;
    uint32_t wakeups;
    uint32_t events[MESH_LIMIT_REACHED + 1];
    uint32_t collections;
};

struct lookup_result {
    bool done;
    enum mesh_verdict verdict;
    size_t count;
    struct address address; /* the first one */
};

struct world {
    struct random random;
    int64_t now;
    struct node *nodes;
    uint32_t count;
    uint8_t *links; /* [from * count + to]: the channels on which `to` hears `from` */

    uint32_t loss;           /* in percent, for each receiver */
    uint32_t multicast_loss; /* the same, on top, for multicast alone */
    uint32_t jitter;         /* a frame takes from 1 to 1 + jitter ms, so frames overtake */
    uint32_t delay;          /* in ms, on top of that */
    /* The loss of one link in percent, on top of all else. May be NULL. */
    uint32_t (*link_loss)(const struct node *from, const struct node *to);
    uint32_t unicast_retries; /* by the radio, against `link_loss` */
    uint32_t bit_rate;        /* of one queue that all nodes share; 0 for none */
    uint32_t burst;           /* so many bytes pass an idle queue at once, as in a token bucket */
    int64_t busy_until_us;
    const struct medium *medium; /* if set, it replaces the links and all of the above */

    uint64_t frames_of_kind[KINDS];
    size_t largest_datagram;
    const char *fault; /* the first broken rule that the world itself saw */
    /* Sees every frame that is sent. */
    void (*tap)(void *token, const struct node *from, const struct endpoint *to,
                const uint8_t *data, size_t size);
    void *tap_token;

    struct agenda agenda;
};

/* Nodes n0, n1, ... with one dual-stack radio each, all off and none linked. */
struct world *world_new(uint32_t count, uint64_t seed, bool keyed);
void world_free(struct world *world);
void world_run(struct world *world, int64_t milliseconds);
/* Runs until the condition holds. Returns how long that took, or -1 after `most`. */
int64_t world_until(struct world *world, bool (*condition)(struct world *), int64_t most);
void world_start_all(struct world *world);
double world_bytes_sent(const struct world *world);
const struct keyring *world_keyring(void);

void node_start(struct node *node);
void node_configure(struct node *node);
void node_stop(struct node *node);
void node_crash(struct node *node);
/* Call after giving the node's mesh the time from outside. */
void node_reschedule(struct node *node);
void node_inject(struct node *node, const struct endpoint *from, bool to_group, const uint8_t *data,
                 size_t size);
struct endpoint node_endpoint(const struct node *node, unsigned channel, bool ipv6);
void node_name(const struct node *node, uint8_t *name);
/* As the daemon does it: what is known, or else the network. `result` must last until `done`. */
void node_lookup(struct node *node, const uint8_t *name, uint16_t type, bool force,
                 struct lookup_result *result);
/* The same, running the world until it is done. */
struct lookup_result node_resolve(struct node *node, const uint8_t *name, uint16_t type,
                                  bool force);

/* The radio channel, in channel.c. */

/* Returns the size of the frame, with its Ethernet, IP and UDP headers. */
size_t channel_send(struct node *node, const struct endpoint *to, const uint8_t *data, size_t size);
void channel_deliver(struct node *sender, const struct transmission *frame);
/* Puts a frame in the shared queue. Returns in how many ms it is sent, or -1 if there is no room.
 */
int64_t channel_enqueue(struct world *world, size_t size);
/* The longest that the queue and the delay can hold one frame up. */
int64_t channel_most_delay(const struct world *world);
void channel_use_medium(struct world *world, const struct medium *medium, uint64_t seed);

/* Topologies, in topology.c. */

uint8_t world_link(const struct world *world, uint32_t from, uint32_t to);
void world_set_link(struct world *world, uint32_t from, uint32_t to, uint8_t channels);
void world_join(struct world *world, uint32_t a, uint32_t b, bool linked);
void world_chain(struct world *world);
void world_clique(struct world *world);
/* Each node hears its eight neighbours. */
void world_grid(struct world *world, uint32_t width);
/* Links the nodes that are within `range` of each other. */
void world_link_by_range(struct world *world, double range);
/* Moves each node toward its goal, and gives those that arrive a new one in a square of `side`. */
void world_walk(struct world *world, double distance, uint32_t side);
/* Gives each running node its partition's number; by directory nodes alone if `directory`. */
void world_partitions(const struct world *world, bool directory, uint32_t *partitions);

/* Invariants, in invariants.c. Each gives NULL, or what is wrong. */

/* Every directory equals its partition, and the partition has one leader. */
const char *check_directories(struct world *world);
/* One holder for each name and managed address in a partition, and all caches agree. */
const char *check_holders(struct world *world);
/* Over the next two minutes, nodes send little beyond their beacons. */
const char *check_idle(struct world *world);
bool node_holds(const struct node *node, const uint8_t *name);
bool world_converged(struct world *world);

#endif
