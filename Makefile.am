# One non-recursive build: each folder's local.mk adds to the lists below.

# Every source is compiled once, with the same flags, and sees config.h first.
AM_CPPFLAGS = -include config.h -I$(top_srcdir) \
	-DMANET_CONFIG_DIR='"$(sysconfdir)/manet"' \
	-DMANET_RUN_DIR='"$(runstatedir)/manet"' \
	-DMANET_STATE_DIR='"$(localstatedir)/lib/manet"' \
	$(CARES_CFLAGS) $(LIBCONFIG_CFLAGS) $(EVENT_CFLAGS) $(MNL_CFLAGS) $(NETTLE_CFLAGS) \
	$(JANSSON_CFLAGS) $(CHECK_CFLAGS) $(SQLITE_CFLAGS) $(ZSCANNER_CFLAGS) $(RADCLI_CFLAGS)
AM_CFLAGS = -std=c11 -fPIC -ffunction-sections -fdata-sections $(WARNING_CFLAGS)
AM_LDFLAGS = -Wl,--gc-sections -Wl,--as-needed
ARFLAGS = cr

# Makes $@ from the template $<, with the configured paths filled in.
SUBSTITUTE = $(AM_V_GEN)$(MKDIR_P) $(@D) && $(SED) \
	-e 's|@bindir[@]|$(bindir)|g' -e 's|@sbindir[@]|$(sbindir)|g' \
	-e 's|@sysconfdir[@]|$(sysconfdir)|g' -e 's|@localstatedir[@]|$(localstatedir)|g' \
	-e 's|@runstatedir[@]|$(runstatedir)|g' -e 's|@VERSION[@]|$(VERSION)|g' $< >$@

bin_PROGRAMS =
sbin_PROGRAMS =
noinst_PROGRAMS =
EXTRA_PROGRAMS =
noinst_LIBRARIES =
check_LIBRARIES =
check_PROGRAMS =
TESTS =
dist_man_MANS =
dist_doc_DATA =
systemdsystemunit_DATA =
CLEANFILES =
EXTRA_DIST = LICENSE

include common/local.mk
include common/config/local.mk
include common/tsig/local.mk
include common/cache/local.mk
include common/resolver/local.mk
include common/control/local.mk
include common/system/local.mk
include common/client/local.mk
include responder/mesh/local.mk
include responder/cache/local.mk
include responder/local.mk
include cli/local.mk
include cli/page/local.mk
include bridge/local.mk
if MODULE
include nss_manet/local.mk
endif
if GATEWAY
include gateway/lease/local.mk
include gateway/overlay/local.mk
include gateway/local.mk
endif
include tests/local.mk
