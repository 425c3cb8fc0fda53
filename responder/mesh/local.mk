# The mesh protocol, which manetd and the simulator both link.
noinst_LIBRARIES += responder/mesh/libmesh.a
responder_mesh_libmesh_a_SOURCES = \
	responder/mesh/air/budget.c \
	responder/mesh/air/budget.h \
	responder/mesh/air/neighbours.c \
	responder/mesh/air/neighbours.h \
	responder/mesh/air/ping.c \
	responder/mesh/air/receive.c \
	responder/mesh/air/receive.h \
	responder/mesh/air/send.c \
	responder/mesh/air/send.h \
	responder/mesh/counters.h \
	responder/mesh/directory/advert.h \
	responder/mesh/directory/chunks.c \
	responder/mesh/directory/chunks.h \
	responder/mesh/directory/collect.c \
	responder/mesh/directory/collect.h \
	responder/mesh/directory/index.c \
	responder/mesh/directory/listing.c \
	responder/mesh/directory/members.c \
	responder/mesh/directory/members.h \
	responder/mesh/directory/mirror.c \
	responder/mesh/directory/outbox.c \
	responder/mesh/directory/roster.c \
	responder/mesh/directory/roster.h \
	responder/mesh/directory/sync.h \
	responder/mesh/directory/tree.c \
	responder/mesh/directory/tree.h \
	responder/mesh/limits.h \
	responder/mesh/mesh.c \
	responder/mesh/mesh.h \
	responder/mesh/node.h \
	responder/mesh/query/answers.c \
	responder/mesh/query/lookups.c \
	responder/mesh/query/lookups.h \
	responder/mesh/query/notices.c \
	responder/mesh/query/notices.h \
	responder/mesh/query/reduction.c \
	responder/mesh/query/reduction.h \
	responder/mesh/query/referrals.c \
	responder/mesh/query/relay.c \
	responder/mesh/query/relay.h \
	responder/mesh/query/reply.c \
	responder/mesh/query/reply.h \
	responder/mesh/query/trails.c \
	responder/mesh/query/trails.h \
	responder/mesh/records/claims.c \
	responder/mesh/records/claims.h \
	responder/mesh/records/memos.c \
	responder/mesh/records/memos.h \
	responder/mesh/records/packed.c \
	responder/mesh/records/packed.h \
	responder/mesh/records/peek.c \
	responder/mesh/records/peek.h \
	responder/mesh/records/profile.c \
	responder/mesh/records/profile.h \
	responder/mesh/records/self.c \
	responder/mesh/records/self.h \
	responder/mesh/records/verify.c \
	responder/mesh/util/buffer.c \
	responder/mesh/util/buffer.h \
	responder/mesh/util/item.h \
	responder/mesh/util/queue.c \
	responder/mesh/util/queue.h

# The simulator.
check_LIBRARIES += tests/sim/mesh/libworld.a
tests_sim_mesh_libworld_a_SOURCES = \
	tests/sim/agenda.c tests/sim/agenda.h \
	tests/sim/mesh/invariants.c \
	tests/sim/mesh/topology.c \
	tests/sim/mesh/world.c tests/sim/mesh/world.h
WORLD_LDADD = tests/sim/mesh/libworld.a responder/mesh/libmesh.a common/tsig/libtsig.a \
	common/config/libconf.a common/libbase.a $(LIBCONFIG_LIBS) $(NETTLE_LIBS) -lm

check_PROGRAMS += tests/sim/mesh/sim
TESTS += tests/sim/mesh/sim
tests_sim_mesh_sim_SOURCES = \
	tests/sim/mesh/growth.c \
	tests/sim/mesh/history.c tests/sim/mesh/history.h \
	tests/sim/mesh/main.c \
	tests/sim/mesh/scenarios.c tests/sim/mesh/scenarios.h \
	tests/sim/mesh/targets.c tests/sim/mesh/targets.h \
	tests/sim/mesh/walking.c
tests_sim_mesh_sim_LDADD = $(WORLD_LDADD)
TESTS += tests/sim/mesh/targets.sh
EXTRA_DIST += tests/sim/mesh/targets.sh

if HAVE_CHECK
check_PROGRAMS += tests/unit/mesh_names tests/unit/mesh_guards
TESTS += tests/unit/mesh_names tests/unit/mesh_guards
tests_unit_mesh_names_SOURCES = tests/unit/mesh_names.c
tests_unit_mesh_names_LDADD = $(WORLD_LDADD) $(SUITE_LIBS)
tests_unit_mesh_guards_SOURCES = tests/unit/mesh_guards.c
tests_unit_mesh_guards_LDADD = $(WORLD_LDADD) $(SUITE_LIBS)
endif

check_PROGRAMS += tests/fuzz/node
TESTS += tests/fuzz/node
tests_fuzz_node_SOURCES = tests/fuzz/node.c
tests_fuzz_node_LDADD = $(WORLD_LDADD) tests/libreplay.a
