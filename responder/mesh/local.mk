# The mesh protocol, which manetd and the simulator both link.
noinst_LIBRARIES += responder/mesh/libmesh.a
responder_mesh_libmesh_a_SOURCES = \
	responder/mesh/base/buffer.c responder/mesh/base/buffer.h \
	responder/mesh/base/context.c responder/mesh/base/context.h \
	responder/mesh/base/counters.h \
	responder/mesh/base/duration.h \
	responder/mesh/base/item.h \
	responder/mesh/base/limits.h \
	responder/mesh/base/queue.c responder/mesh/base/queue.h \
	responder/mesh/base/tombstones.c responder/mesh/base/tombstones.h \
	responder/mesh/base/types.h \
	responder/mesh/conflict/claims.c responder/mesh/conflict/claims.h \
	responder/mesh/conflict/dur.c responder/mesh/conflict/dur.h \
	responder/mesh/conflict/probes.c responder/mesh/conflict/probes.h \
	responder/mesh/conflict/proxy.c responder/mesh/conflict/proxy.h \
	responder/mesh/directory/beacon.h \
	responder/mesh/directory/chunks.c responder/mesh/directory/chunks.h \
	responder/mesh/directory/collection.c responder/mesh/directory/collection.h \
	responder/mesh/directory/download.c responder/mesh/directory/download.h \
	responder/mesh/directory/flooding.c responder/mesh/directory/flooding.h \
	responder/mesh/directory/gateways.c responder/mesh/directory/gateways.h \
	responder/mesh/directory/index.c responder/mesh/directory/index.h \
	responder/mesh/directory/member.h \
	responder/mesh/directory/members.c responder/mesh/directory/members.h \
	responder/mesh/directory/outbox.c responder/mesh/directory/outbox.h \
	responder/mesh/directory/pages.c responder/mesh/directory/pages.h \
	responder/mesh/directory/position.h \
	responder/mesh/directory/replicas.c responder/mesh/directory/replicas.h \
	responder/mesh/directory/routes.c responder/mesh/directory/routes.h \
	responder/mesh/directory/tree.c responder/mesh/directory/tree.h \
	responder/mesh/directory/version_vector.c responder/mesh/directory/version_vector.h \
	responder/mesh/dispatch.c \
	responder/mesh/link/authentication.c responder/mesh/link/authentication.h \
	responder/mesh/link/congestion.c responder/mesh/link/congestion.h \
	responder/mesh/link/heartbeat.c responder/mesh/link/heartbeat.h \
	responder/mesh/link/interfaces.c responder/mesh/link/interfaces.h \
	responder/mesh/link/neighbours.c responder/mesh/link/neighbours.h \
	responder/mesh/link/packet.c responder/mesh/link/packet.h \
	responder/mesh/link/quality.c responder/mesh/link/quality.h \
	responder/mesh/link/rate_limits.c responder/mesh/link/rate_limits.h \
	responder/mesh/link/reachability.c responder/mesh/link/reachability.h \
	responder/mesh/link/sender.c responder/mesh/link/sender.h \
	responder/mesh/listing.c \
	responder/mesh/mesh.c responder/mesh/mesh.h \
	responder/mesh/parts.h \
	responder/mesh/query/answers.c responder/mesh/query/answers.h \
	responder/mesh/query/cache.c responder/mesh/query/cache.h \
	responder/mesh/query/forwarding.c responder/mesh/query/forwarding.h \
	responder/mesh/query/invalidation.c responder/mesh/query/invalidation.h \
	responder/mesh/query/lookup.c responder/mesh/query/lookup.h \
	responder/mesh/query/misses.c responder/mesh/query/misses.h \
	responder/mesh/query/pending.c responder/mesh/query/pending.h \
	responder/mesh/query/relay.c responder/mesh/query/relay.h \
	responder/mesh/query/reply.c responder/mesh/query/reply.h \
	responder/mesh/query/resolver.c responder/mesh/query/resolver.h \
	responder/mesh/query/selection.c responder/mesh/query/selection.h \
	responder/mesh/wiring.c \
	responder/mesh/zone/addresses.c responder/mesh/zone/addresses.h \
	responder/mesh/zone/page.c responder/mesh/zone/page.h \
	responder/mesh/zone/profile.c responder/mesh/zone/profile.h \
	responder/mesh/zone/record_list.c responder/mesh/zone/record_list.h \
	responder/mesh/zone/zone.c responder/mesh/zone/zone.h

# The simulator.
check_LIBRARIES += tests/sim/mesh/libworld.a
tests_sim_mesh_libworld_a_SOURCES = \
	tests/sim/agenda.c tests/sim/agenda.h \
	tests/sim/mesh/channel.c tests/sim/mesh/medium.h \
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
	tests/sim/mesh/radios.c \
	tests/sim/mesh/scenarios.c tests/sim/mesh/scenarios.h \
	tests/sim/mesh/targets.c tests/sim/mesh/targets.h \
	tests/sim/mesh/walking.c
tests_sim_mesh_sim_LDADD = $(WORLD_LDADD)
TESTS += tests/sim/mesh/targets.sh
EXTRA_DIST += tests/sim/mesh/targets.sh tests/sim/mesh/wifi.cc

# The same nodes on ns-3. Only the benchmark builds this, so configure asks for no C++ compiler.
# The headers of Debian 12's ns-3 are not valid C++20, which later versions need.
NS3_STANDARD = $(shell g++ -std=c++20 -fsyntax-only -include ns3/singleton.h -xc++ /dev/null \
	2>/dev/null && echo c++20 || echo c++17)
tests/sim/mesh/wifi: tests/sim/mesh/wifi.cc $(tests_sim_mesh_sim_OBJECTS) \
		$(tests_sim_mesh_sim_DEPENDENCIES)
	$(AM_V_GEN)g++ -std=$(NS3_STANDARD) -O1 -Wall -Wextra -I$(top_srcdir) -o $@ $< \
		$(filter-out %/main.o,$(tests_sim_mesh_sim_OBJECTS)) $(WORLD_LDADD) \
		-lns3-core -lns3-mobility -lns3-network -lns3-propagation -lns3-wifi
CLEANFILES += tests/sim/mesh/wifi

if HAVE_CHECK
MESH_SUITES = tests/unit/mesh_names tests/unit/mesh_guards tests/unit/mesh_devices \
	tests/unit/mesh_tree
check_PROGRAMS += $(MESH_SUITES)
TESTS += $(MESH_SUITES)
tests_unit_mesh_names_SOURCES = tests/unit/mesh_names.c
tests_unit_mesh_names_LDADD = $(WORLD_LDADD) $(SUITE_LIBS)
tests_unit_mesh_devices_SOURCES = tests/unit/mesh_devices.c
tests_unit_mesh_devices_LDADD = $(WORLD_LDADD) $(SUITE_LIBS)
tests_unit_mesh_guards_SOURCES = tests/unit/mesh_guards.c
tests_unit_mesh_guards_LDADD = $(WORLD_LDADD) $(SUITE_LIBS)
tests_unit_mesh_tree_SOURCES = tests/unit/mesh_tree.c
tests_unit_mesh_tree_LDADD = $(WORLD_LDADD) $(SUITE_LIBS)
endif

check_PROGRAMS += tests/fuzz/node tests/fuzz/page
TESTS += tests/fuzz/node tests/fuzz/page
tests_fuzz_page_SOURCES = tests/fuzz/page.c
tests_fuzz_page_LDADD = $(WORLD_LDADD) tests/libreplay.a
tests_fuzz_node_SOURCES = tests/fuzz/node.c
tests_fuzz_node_LDADD = $(WORLD_LDADD) tests/libreplay.a
