# What needs no Avahi is tested in every build.
noinst_LIBRARIES += bridge/liboffer.a
bridge_liboffer_a_SOURCES = \
	bridge/offer.c bridge/offer.h \
	bridge/options.c bridge/options.h \
	bridge/records.c bridge/records.h
OFFER_LIBS = bridge/liboffer.a common/control/libcontrol.a common/config/libconf.a \
	common/system/libsystem.a common/libbase.a $(JANSSON_LIBS) $(LIBCONFIG_LIBS)

check_PROGRAMS += tests/fuzz/bridge
TESTS += tests/fuzz/bridge
tests_fuzz_bridge_SOURCES = tests/fuzz/bridge.c
tests_fuzz_bridge_LDADD = $(OFFER_LIBS) tests/libreplay.a

if BRIDGE
sbin_PROGRAMS += bridge/manet-bridge
bridge_manet_bridge_SOURCES = \
	bridge/advertiser.c bridge/advertiser.h \
	bridge/directory.c bridge/directory.h \
	bridge/lan.c bridge/lan.h \
	bridge/main.c \
	bridge/publisher.c bridge/publisher.h
bridge_manet_bridge_LDADD = $(OFFER_LIBS) $(AVAHI_LIBS)

systemdsystemunit_DATA += etc/manet-bridge.service
etc/manet-bridge.service: etc/manet-bridge.service.in Makefile
	$(SUBSTITUTE)
CLEANFILES += etc/manet-bridge.service
bridgeusersdir = $(prefix)/lib/sysusers.d
dist_bridgeusers_DATA = etc/sysusers/manet-bridge.conf
dist_man_MANS += docs/manet-bridge.8
dist_doc_DATA += docs/bridge.md
endif
EXTRA_DIST += etc/manet-bridge.service.in
