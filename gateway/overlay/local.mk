# The protocol, with no I/O.
noinst_LIBRARIES += gateway/overlay/libprotocol.a
gateway_overlay_libprotocol_a_SOURCES = \
	gateway/overlay/protocol/overlay.c gateway/overlay/protocol/overlay.h \
	gateway/overlay/protocol/base/config.c gateway/overlay/protocol/base/config.h \
	gateway/overlay/protocol/base/domain.c gateway/overlay/protocol/base/domain.h \
	gateway/overlay/protocol/base/events.h \
	gateway/overlay/protocol/base/limits.h \
	gateway/overlay/protocol/base/server.c gateway/overlay/protocol/base/server.h \
	gateway/overlay/protocol/query/forwarder.c gateway/overlay/protocol/query/forwarder.h \
	gateway/overlay/protocol/query/lookup.c gateway/overlay/protocol/query/lookup.h \
	gateway/overlay/protocol/query/query.h \
	gateway/overlay/protocol/query/routing.c gateway/overlay/protocol/query/routing.h \
	gateway/overlay/protocol/query/sink.h \
	gateway/overlay/protocol/tree/join.c gateway/overlay/protocol/tree/join.h \
	gateway/overlay/protocol/tree/peers.c gateway/overlay/protocol/tree/peers.h \
	gateway/overlay/protocol/tree/snapshot.c gateway/overlay/protocol/tree/snapshot.h \
	gateway/overlay/protocol/tree/table.c gateway/overlay/protocol/tree/table.h \
	gateway/overlay/protocol/tree/tree.c gateway/overlay/protocol/tree/tree.h \
	gateway/overlay/protocol/wire/entity.c gateway/overlay/protocol/wire/entity.h \
	gateway/overlay/protocol/wire/packet.c gateway/overlay/protocol/wire/packet.h \
	gateway/overlay/protocol/wire/transport.c gateway/overlay/protocol/wire/transport.h
OVERLAY_PROTOCOL_LIBS = gateway/overlay/libprotocol.a common/tsig/libtsig.a \
	common/config/libconf.a common/libbase.a $(NETTLE_LIBS)

# What runs it inside manet-gatewayd: part of gateway/libgateway.a.
OVERLAY_SERVICE_SOURCES = \
	gateway/overlay/console.c gateway/overlay/console.h \
	gateway/overlay/plan.c gateway/overlay/plan.h \
	gateway/overlay/reports.c gateway/overlay/reports.h \
	gateway/overlay/service.c gateway/overlay/service.h \
	gateway/overlay/settings.c gateway/overlay/settings.h \
	gateway/overlay/store.c gateway/overlay/store.h

dist_doc_DATA += docs/overlay.md

check_LIBRARIES += tests/sim/overlay/libworld.a
tests_sim_overlay_libworld_a_SOURCES = \
	tests/sim/agenda.c tests/sim/agenda.h \
	tests/sim/overlay/audit.c tests/sim/overlay/audit.h \
	tests/sim/overlay/shape.c tests/sim/overlay/shape.h \
	tests/sim/overlay/traffic.c tests/sim/overlay/traffic.h \
	tests/sim/overlay/world.c tests/sim/overlay/world.h

check_PROGRAMS += tests/sim/overlay/sim
TESTS += tests/sim/overlay/sim
tests_sim_overlay_sim_SOURCES = \
	tests/sim/overlay/figures.c tests/sim/overlay/figures.h \
	tests/sim/overlay/history.c tests/sim/overlay/history.h \
	tests/sim/overlay/main.c
tests_sim_overlay_sim_LDADD = tests/sim/overlay/libworld.a $(OVERLAY_PROTOCOL_LIBS)

if HAVE_CHECK
check_PROGRAMS += tests/unit/overlay_tree tests/unit/overlay_wire
TESTS += tests/unit/overlay_tree tests/unit/overlay_wire
tests_unit_overlay_tree_SOURCES = tests/unit/overlay_tree.c
tests_unit_overlay_tree_LDADD = $(tests_sim_overlay_sim_LDADD) $(SUITE_LIBS)
tests_unit_overlay_wire_SOURCES = tests/unit/overlay_wire.c
tests_unit_overlay_wire_LDADD = $(tests_sim_overlay_sim_LDADD) $(SUITE_LIBS)
endif

check_PROGRAMS += tests/fuzz/overlay
TESTS += tests/fuzz/overlay
tests_fuzz_overlay_SOURCES = tests/fuzz/overlay.c
tests_fuzz_overlay_LDADD = $(tests_sim_overlay_sim_LDADD) tests/libreplay.a
tests_fuzz_overlay_LDFLAGS = $(CHECKPOINT_LINK_FLAGS)
