/* How the directory's tree is repaired, on the simulator. */
#include "tests/unit/suite.h"

#include "responder/mesh/parts.h"
#include "tests/sim/mesh/world.h"

#define SETTLE (5 * (int64_t)SECOND)

/* Runs all nodes in range of each other for so long, and gives one that does not lead. */
static struct node *settled_child(struct world *world, int64_t milliseconds)
{
    world_clique(world);
    world_start_all(world);
    world_run(world, milliseconds);
    return &world->nodes[world->nodes[0].mesh->tree.position.parent == NULL];
}

/* Hands the node a sequence request. Returns whether it passes that on. */
static bool relays_request(struct node *node, uint32_t sequence)
{
    struct tree *tree = &node->mesh->tree;
    const uint64_t frames = node->frames;
    uint8_t bytes[12];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, tree->position.place.leader);
    writer_u32(&body, sequence);
    tree->context->now = node->world->now;
    tree_receive_sequence_request(tree,
                                  &(struct packet){.option.body = reader_of(bytes, sizeof bytes)});
    return node->frames > frames;
}

/* As when the leader has gone, and the rest of its tree has yet to learn that. */
START_TEST(a_sequence_request_in_vain_backs_off)
{
    struct world *world = world_new(2, 1, false);
    struct node *child = settled_child(world, SETTLE);
    unsigned relayed = 0;
    for (unsigned i = 0; i < 120; i++) {
        relayed += relays_request(child, 1000);
        world_run(world, SECOND / 4);
    }
    ck_assert_uint_ge(relayed, 8);
    ck_assert_uint_le(relayed, 16);
    ck_assert(relays_request(child, 1001));
    world_free(world);
}
END_TEST

/* Bit 0 says which end was deaf. The rest moves the healing through the other's pause in pinging.
 */
START_TEST(two_trees_merge_soon_after_a_one_way_link_heals)
{
    struct world *world = world_new(4, 1, false);
    const uint32_t deaf = 1 + (uint32_t)_i % 2;
    world_chain(world);
    world_set_link(world, 3 - deaf, deaf, 0);
    world_start_all(world);
    world_run(world, (200 + 5 * (int64_t)_i) * SECOND);
    ck_assert_ptr_null(check_directories(world));
    world_join(world, 1, 2, true);
    ck_assert_int_ge(world_until(world, world_converged, 20 * (int64_t)SECOND), 0);
    world_free(world);
}
END_TEST

/* As if the node's last pong had come through a long queue, which has since gone. */
static const struct congestion *measured_in_a_jam(struct node *node, uint32_t rtt)
{
    struct mesh *mesh = node->mesh;
    struct congestion *link =
        &neighbours_link(&mesh->neighbours, mesh->tree.position.parent)->congestion;
    link->base_rtt = rtt;
    link->base_is_steady = false;
    return link;
}

/* The parent's pings would tell the child that it is not heard, so it misses those too. */
START_TEST(a_child_leaves_a_parent_that_no_longer_hears_it)
{
    struct world *world = world_new(2, 1, false);
    struct node *child = settled_child(world, 12 * SETTLE);
    struct mesh *parent = world->nodes[1 - child->index].mesh;
    world_set_link(world, child->index, 1 - child->index, 0);
    neighbours_remove(&parent->neighbours,
                      neighbours_find(&parent->neighbours, child->mesh->context.id));
    world_run(world, 120 * (int64_t)SECOND);
    ck_assert(position_leads(&child->mesh->tree.position));
    ck_assert_ptr_null(check_directories(world));
    world_free(world);
}
END_TEST

/* With no bit rate in the settings (0), and with one (1). */
START_TEST(a_round_trip_from_a_past_jam_is_measured_again)
{
    struct world *world = world_new(2, 1, false);
    world->bit_rate = 20000;
    world->nodes[0].bit_rate = world->nodes[1].bit_rate = _i == 0 ? 0 : world->bit_rate;
    const struct congestion *link =
        measured_in_a_jam(settled_child(world, 12 * SETTLE), 7 * SECOND);
    world_run(world, 120 * (int64_t)SECOND);
    ck_assert_uint_lt(congestion_base_rtt(link), SECOND / 2);
    world_free(world);
}
END_TEST

START_TEST(a_node_that_is_left_alone_in_a_jam_notices_within_minutes)
{
    struct world *world = world_new(2, 1, false);
    struct node *child = settled_child(world, 12 * SETTLE);
    measured_in_a_jam(child, 13 * SECOND);
    world_join(world, 0, 1, false);
    world_run(world, 600 * (int64_t)SECOND);
    ck_assert(position_leads(&child->mesh->tree.position));
    world_free(world);
}
END_TEST

/* In a ring of four, a child of the leader loses it, and has only the far node left. */
START_TEST(a_round_trip_from_a_past_jam_does_not_hold_up_a_repair)
{
    struct world *world = world_new(4, 1, false);
    world_chain(world);
    world_join(world, 0, 3, true);
    world_start_all(world);
    world_run(world, 12 * SETTLE);
    struct node *leaf = NULL;
    for (uint32_t i = 0; i < world->count; i++) {
        const struct position *position = &world->nodes[i].mesh->tree.position;
        if (position->place.depth == 1 && position->children == 0)
            leaf = &world->nodes[i];
    }
    ck_assert_ptr_nonnull(leaf);
    const struct neighbour *parent = leaf->mesh->tree.position.parent;
    measured_in_a_jam(leaf, 7 * SECOND);
    const uint32_t next = (leaf->index + 1) % 4;
    const bool next_leads = world->nodes[next].mesh->context.id == parent->id;
    world_join(world, leaf->index, next_leads ? next : (leaf->index + 3) % 4, false);
    world_run(world, 300 * (int64_t)SECOND);
    ck_assert_ptr_null(check_directories(world));
    ck_assert_uint_eq(leaf->mesh->tree.position.place.depth, 3);
    world_free(world);
}
END_TEST

/* Settles a leader with two children, and gives one of them and its view of the other. */
static struct mesh *child_beside(struct world *world, struct neighbour **sibling)
{
    struct mesh *mesh = settled_child(world, 2 * SETTLE)->mesh;
    LIST_EACH(struct neighbour, neighbour, &mesh->neighbours.all) {
        if (neighbour != mesh->tree.position.parent)
            *sibling = neighbour;
    }
    ck_assert_ptr_nonnull(*sibling);
    ck_assert_uint_eq(mesh->tree.position.place.depth, 1);
    return mesh;
}

/* The sibling's sequence number is ours (0), or a newer one (1). */
START_TEST(a_move_for_a_small_gain_risks_no_loop)
{
    struct world *world = world_new(3, 1, false);
    struct neighbour *sibling = NULL;
    const struct mesh *mesh = child_beside(world, &sibling);
    struct beacon *beacon = &tree_neighbour(sibling)->beacon;
    tree_neighbour(mesh->tree.position.parent)->beacon.cost = 8 * QUALITY_HOP_COST;
    beacon->sequence = mesh->tree.position.place.sequence + (uint32_t)_i;
    ck_assert_int_eq(routes_gain(mesh->tree.routes, sibling), _i == 0 ? GAIN_NONE : GAIN_SMALL);
    world_free(world);
}
END_TEST

/* The same, where we have a bad link to our parent, and the sibling was reported from below us. */
START_TEST(a_newer_sequence_overrules_a_stale_report)
{
    struct world *world = world_new(3, 1, false);
    struct neighbour *sibling = NULL;
    const struct mesh *mesh = child_beside(world, &sibling);
    quality_add_losses(&mesh->tree.position.parent->quality, 10);
    members_find(&mesh->members, sibling->id)->reporters++;
    tree_neighbour(sibling)->beacon.sequence = mesh->tree.position.place.sequence + (uint32_t)_i;
    ck_assert_int_eq(routes_gain(mesh->tree.routes, sibling), _i == 0 ? GAIN_NONE : GAIN_CLEAR);
    world_free(world);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_loop_test(tests, a_move_for_a_small_gain_risks_no_loop, 0, 2);
    tcase_add_loop_test(tests, a_newer_sequence_overrules_a_stale_report, 0, 2);
    tcase_add_loop_test(tests, a_round_trip_from_a_past_jam_is_measured_again, 0, 2);
    tcase_add_test(tests, a_node_that_is_left_alone_in_a_jam_notices_within_minutes);
    tcase_add_test(tests, a_round_trip_from_a_past_jam_does_not_hold_up_a_repair);
    tcase_add_test(tests, a_child_leaves_a_parent_that_no_longer_hears_it);
    tcase_add_test(tests, a_sequence_request_in_vain_backs_off);
    tcase_add_loop_test(tests, two_trees_merge_soon_after_a_one_way_link_heals, 0, 14);
}
