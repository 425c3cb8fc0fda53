# What manet-gatewayd and manet-lease share.
noinst_LIBRARIES += gateway/libsupport.a
gateway_libsupport_a_SOURCES = \
	gateway/support/keys.c gateway/support/keys.h \
	gateway/support/lease_option.h \
	gateway/support/moment.h \
	gateway/support/quota.h \
	gateway/support/reverse.c gateway/support/reverse.h \
	gateway/support/soa.h \
	gateway/support/sql.c gateway/support/sql.h
GATEWAY_COMMON_LIBS = gateway/libsupport.a common/client/libclient.a common/tsig/libtsig.a \
	common/config/libconf.a common/system/libsystem.a common/libbase.a \
	$(EVENT_LIBS) $(LIBCONFIG_LIBS) $(NETTLE_LIBS) $(SQLITE_LIBS)

noinst_LIBRARIES += gateway/libzone.a
gateway_libzone_a_SOURCES = \
	gateway/zone/entries.c gateway/zone/entries.h \
	gateway/zone/expiry.c gateway/zone/expiry.h \
	gateway/zone/file.h \
	gateway/zone/file/data.c gateway/zone/file/data.h \
	gateway/zone/file/file.c \
	gateway/zone/file/generate.c gateway/zone/file/generate.h \
	gateway/zone/file/lexer.c gateway/zone/file/lexer.h \
	gateway/zone/file/types.c gateway/zone/file/types.h \
	gateway/zone/journal.c gateway/zone/journal.h \
	gateway/zone/lookup.c gateway/zone/lookup.h \
	gateway/zone/merge.c gateway/zone/merge.h \
	gateway/zone/prerequisite.c gateway/zone/prerequisite.h \
	gateway/zone/reserve.c gateway/zone/reserve.h \
	gateway/zone/update.c gateway/zone/update.h \
	gateway/zone/zone.c gateway/zone/zone.h

noinst_LIBRARIES += gateway/libgateway.a
gateway_libgateway_a_SOURCES = $(OVERLAY_SERVICE_SOURCES) \
	gateway/authority.h \
	gateway/server/answers.c gateway/server/answers.h \
	gateway/server/catalog.c gateway/server/catalog.h \
	gateway/server/control.c gateway/server/control.h \
	gateway/server/dispatch.c gateway/server/dispatch.h \
	gateway/server/history.c gateway/server/history.h \
	gateway/server/inquiry.h \
	gateway/server/loader.c gateway/server/loader.h \
	gateway/server/mesh.c gateway/server/mesh.h \
	gateway/server/notifier.c gateway/server/notifier.h \
	gateway/server/reloader.c gateway/server/reloader.h \
	gateway/server/server.c gateway/server/server.h \
	gateway/server/settings.c gateway/server/settings.h \
	gateway/server/ticket.c gateway/server/ticket.h \
	gateway/server/transfer.c gateway/server/transfer.h \
	gateway/server/upstream.c gateway/server/upstream.h \
	gateway/server/waitlist.c gateway/server/waitlist.h \
	gateway/server/writes.c gateway/server/writes.h
GATEWAY_SERVER_LIBS = gateway/libgateway.a gateway/libzone.a gateway/overlay/libprotocol.a \
	common/control/libcontrol.a common/system/libserver.a $(GATEWAY_COMMON_LIBS) \
	$(JANSSON_LIBS) $(ZSCANNER_LIBS)

sbin_PROGRAMS += gateway/manet-gatewayd
gateway_manet_gatewayd_SOURCES = gateway/server/main.c
gateway_manet_gatewayd_LDADD = $(GATEWAY_SERVER_LIBS)

systemdsystemunit_DATA += etc/manet-gatewayd.service etc/manet-lease.service
etc/manet-gatewayd.service: etc/manet-gatewayd.service.in Makefile
	$(SUBSTITUTE)
etc/manet-lease.service: etc/manet-lease.service.in Makefile
	$(SUBSTITUTE)
EXTRA_DIST += etc/manet-gatewayd.service.in etc/manet-lease.service.in
CLEANFILES += etc/manet-gatewayd.service etc/manet-lease.service
gatewayusersdir = $(prefix)/lib/sysusers.d
dist_gatewayusers_DATA = etc/sysusers/manet-gateway.conf

# Not installed as the configuration: each needs keys, and port 53 may be taken.
gatewayexamplesdir = $(docdir)/examples
dist_gatewayexamples_DATA = etc/examples/gateway.conf etc/examples/home.example.zone \
	etc/examples/lease.conf etc/examples/home.example.radius
dist_man_MANS += docs/manet-gatewayd.8 docs/manet-lease.8
dist_doc_DATA += docs/gateway.md

check_LIBRARIES += tests/libzonefixture.a
tests_libzonefixture_a_SOURCES = tests/unit/memory_file.h \
	tests/unit/zone_fixture.c tests/unit/zone_fixture.h
ZONE_TEST_LIBS = tests/libzonefixture.a gateway/libzone.a $(GATEWAY_COMMON_LIBS) $(ZSCANNER_LIBS)

if HAVE_CHECK
check_PROGRAMS += tests/unit/zone tests/unit/zone_history tests/unit/gateway tests/unit/lease
TESTS += tests/unit/zone tests/unit/zone_history tests/unit/gateway tests/unit/lease
tests_unit_zone_SOURCES = tests/unit/zone.c
tests_unit_zone_LDADD = $(ZONE_TEST_LIBS) $(SUITE_LIBS)
tests_unit_zone_history_SOURCES = tests/unit/zone_history.c
tests_unit_zone_history_LDADD = tests/libzonefixture.a $(GATEWAY_SERVER_LIBS) $(SUITE_LIBS)
tests_unit_gateway_SOURCES = tests/unit/gateway.c
tests_unit_gateway_LDADD = $(GATEWAY_SERVER_LIBS) $(SUITE_LIBS)
tests_unit_lease_SOURCES = tests/unit/lease.c
tests_unit_lease_LDADD = $(gateway_manet_lease_LDADD) $(SUITE_LIBS)
endif

GATEWAY_FUZZERS = tests/fuzz/zonefile tests/fuzz/update tests/fuzz/gateway \
	tests/fuzz/gateway_config tests/fuzz/lease
check_PROGRAMS += $(GATEWAY_FUZZERS)
TESTS += $(GATEWAY_FUZZERS)
tests_fuzz_zonefile_SOURCES = tests/fuzz/zonefile.c
tests_fuzz_zonefile_LDADD = $(ZONE_TEST_LIBS) tests/libreplay.a
tests_fuzz_update_SOURCES = tests/fuzz/update.c
tests_fuzz_update_LDADD = $(ZONE_TEST_LIBS) tests/libreplay.a
tests_fuzz_gateway_SOURCES = tests/fuzz/gateway.c
tests_fuzz_gateway_LDADD = tests/libzonefixture.a $(GATEWAY_SERVER_LIBS) tests/libreplay.a
tests_fuzz_gateway_config_SOURCES = tests/fuzz/gateway_config.c
tests_fuzz_gateway_config_LDADD = $(GATEWAY_SERVER_LIBS) tests/libreplay.a
tests_fuzz_lease_SOURCES = tests/fuzz/lease.c
tests_fuzz_lease_LDADD = $(gateway_manet_lease_LDADD) tests/libreplay.a
