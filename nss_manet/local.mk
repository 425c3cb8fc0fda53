MODULE_SOURCE_FILES = \
	nss_manet/hosts.c nss_manet/hosts.h \
	nss_manet/lookup.c nss_manet/lookup.h \
	nss_manet/mapping.c nss_manet/mapping.h \
	nss_manet/result.c nss_manet/result.h \
	nss_manet/search.c nss_manet/search.h \
	nss_manet/slot.c nss_manet/slot.h
MODULE_COMMON_LIBS = common/cache/libcache.a common/config/libconf.a \
	common/system/libsystem.a common/libbase.a

# glibc loads the module by this one name, and nothing links against it.
execmoduledir = $(libdir)
execmodule_PROGRAMS = nss_manet/libnss_manet.so.2
nss_manet_libnss_manet_so_2_SOURCES = $(MODULE_SOURCE_FILES)
nss_manet_libnss_manet_so_2_LDADD = common/resolver/libresolver.a $(MODULE_COMMON_LIBS) \
	$(MODULE_LIBS)
nss_manet_libnss_manet_so_2_LDFLAGS = $(AM_LDFLAGS) -shared -Wl,-soname,libnss_manet.so.2 \
	-Wl,--version-script=$(srcdir)/nss_manet/exports.map
EXTRA_nss_manet_libnss_manet_so_2_DEPENDENCIES = nss_manet/exports.map
EXTRA_DIST += nss_manet/exports.map
if STATIC_MODULE
nss_manet_libnss_manet_so_2_SOURCES += nss_manet/streams.c
endif

apparmordir = $(sysconfdir)/apparmor.d/abstractions/nameservice.d
apparmor_DATA = etc/apparmor/manet
etc/apparmor/manet: etc/apparmor/manet.in Makefile
	$(SUBSTITUTE)
EXTRA_DIST += etc/apparmor/manet.in
CLEANFILES += etc/apparmor/manet

dist_man_MANS += docs/nss-manet.8
dist_doc_DATA += docs/getting-started.md docs/recipes.md

if HAVE_CHECK
# This build of the module looks for its files in the current directory.
check_LIBRARIES += tests/libhosts.a
tests_libhosts_a_SOURCES = $(MODULE_SOURCE_FILES) $(common_resolver_libresolver_a_SOURCES)
tests_libhosts_a_CPPFLAGS = $(AM_CPPFLAGS) -UMANET_RUN_DIR -DMANET_RUN_DIR='"."' \
	-UMANET_CONFIG_DIR -DMANET_CONFIG_DIR='"."'

check_PROGRAMS += tests/unit/nss tests/unit/nss_threads
TESTS += tests/unit/nss tests/unit/nss_threads
NSS_TEST_SOURCES = tests/unit/nss_fixture.c tests/unit/nss_fixture.h
NSS_TEST_LIBS = tests/libhosts.a responder/cache/libwriter.a $(MODULE_COMMON_LIBS) $(SUITE_LIBS) \
	$(CARES_LIBS) $(LIBCONFIG_LIBS) -lpthread
tests_unit_nss_SOURCES = tests/unit/nss.c $(NSS_TEST_SOURCES)
tests_unit_nss_LDADD = $(NSS_TEST_LIBS)
tests_unit_nss_threads_SOURCES = tests/unit/nss_threads.c $(NSS_TEST_SOURCES)
tests_unit_nss_threads_LDADD = $(NSS_TEST_LIBS)
endif
