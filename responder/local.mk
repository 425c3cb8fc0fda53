# All of manetd but main() and the mesh protocol, so that the tests can link it too.
noinst_LIBRARIES += responder/libresponder.a
responder_libresponder_a_SOURCES = \
	responder/configuration.c responder/configuration.h \
	responder/control/changes.c responder/control/changes.h \
	responder/control/commands.c responder/control/commands.h \
	responder/control/host.h \
	responder/control/listings.c responder/control/listings.h \
	responder/control/lookups.c responder/control/lookups.h \
	responder/control/publish.c responder/control/publish.h \
	responder/control/services.c responder/control/services.h \
	responder/control/status.c responder/control/status.h \
	responder/control/values.c responder/control/values.h \
	responder/daemon.c responder/daemon.h \
	responder/describe.c responder/describe.h \
	responder/devices/entries.c responder/devices/entries.h \
	responder/devices/formats.c responder/devices/formats.h \
	responder/devices/host_files.c responder/devices/host_files.h \
	responder/devices/parse.c responder/devices/parse.h \
	responder/devices/reader.c responder/devices/reader.h \
	responder/devices/table.c responder/devices/table.h \
	responder/devices/warnings.c responder/devices/warnings.h \
	responder/devices/watcher.c responder/devices/watcher.h \
	responder/host/attachment.c responder/host/attachment.h \
	responder/host/hook.c responder/host/hook.h \
	responder/host/idn.c responder/host/idn.h \
	responder/host/inventory.c responder/host/inventory.h \
	responder/host/managed.c responder/host/managed.h \
	responder/host/monitor.c responder/host/monitor.h \
	responder/host/privileges.c responder/host/privileges.h \
	responder/host/routes.c responder/host/routes.h \
	responder/host/state.c responder/host/state.h \
	responder/local/additional.c responder/local/additional.h \
	responder/local/browse.c responder/local/browse.h \
	responder/local/reply.c responder/local/reply.h \
	responder/local/server.c responder/local/server.h \
	responder/network/forwarder.c responder/network/forwarder.h \
	responder/network/radio.c responder/network/radio.h \
	responder/node.c responder/node.h \
	responder/cache/publisher.c responder/cache/publisher.h \
	responder/rundir.c responder/rundir.h \
	responder/waiter.c responder/waiter.h

RESPONDER_LIBS = responder/libresponder.a responder/cache/libwriter.a responder/mesh/libmesh.a \
	common/cache/libcache.a common/client/libclient.a \
	common/control/libcontrol.a common/system/libserver.a \
	common/system/libsystem.a common/tsig/libtsig.a common/config/libconf.a \
	common/libbase.a $(EVENT_LIBS) $(JANSSON_LIBS) $(NETTLE_LIBS)

sbin_PROGRAMS += responder/manetd
responder_manetd_SOURCES = responder/main.c
responder_manetd_LDADD = $(RESPONDER_LIBS) $(LIBCONFIG_LIBS) $(MNL_LIBS) $(DL_LIBS)

systemdsystemunit_DATA += etc/manetd.service
etc/manetd.service: etc/manetd.service.in Makefile
	$(SUBSTITUTE)
sysusersdir = $(prefix)/lib/sysusers.d
dist_sysusers_DATA = etc/sysusers/manetd.conf
EXTRA_DIST += etc/manetd.service.in
CLEANFILES += etc/manetd.service

dist_man_MANS += docs/manetd.8
dist_doc_DATA += docs/devices.md docs/operating.md

if HAVE_CHECK
check_PROGRAMS += tests/unit/responder
TESTS += tests/unit/responder
tests_unit_responder_SOURCES = tests/unit/responder.c tests/unit/scratch.h
tests_unit_responder_LDADD = $(responder_manetd_LDADD) $(SUITE_LIBS)

check_PROGRAMS += tests/unit/devices
TESTS += tests/unit/devices
tests_unit_devices_SOURCES = tests/unit/devices.c
tests_unit_devices_LDADD = $(responder_manetd_LDADD) $(SUITE_LIBS)
endif

check_PROGRAMS += tests/fuzz/host_files
TESTS += tests/fuzz/host_files
tests_fuzz_host_files_SOURCES = tests/fuzz/host_files.c
tests_fuzz_host_files_LDADD = $(responder_manetd_LDADD) tests/libreplay.a

check_PROGRAMS += tests/fuzz/control
TESTS += tests/fuzz/control
tests_fuzz_control_SOURCES = tests/fuzz/control.c
tests_fuzz_control_LDADD = $(responder_manetd_LDADD) tests/libreplay.a
