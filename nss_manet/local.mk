MODULE_SOURCE_FILES = \
	nss_manet/hosts.c nss_manet/hosts.h \
	nss_manet/lookup.c nss_manet/lookup.h \
	nss_manet/result.c nss_manet/result.h \
	nss_manet/slot.c nss_manet/slot.h
MODULE_COMMON_LIBS = common/cache/libcache.la common/config/libconf.la \
	common/system/libsystem.la common/libbase.la

lib_LTLIBRARIES += nss_manet/libnss_manet.la
nss_manet_libnss_manet_la_SOURCES = $(MODULE_SOURCE_FILES)
nss_manet_libnss_manet_la_LIBADD = common/resolver/libresolver.la $(MODULE_COMMON_LIBS) \
	$(MODULE_LIBS)
nss_manet_libnss_manet_la_LDFLAGS = $(AM_LDFLAGS) -version-info 2 \
	-Wl,--version-script=$(srcdir)/nss_manet/exports.map
EXTRA_nss_manet_libnss_manet_la_DEPENDENCIES = nss_manet/exports.map
EXTRA_DIST += nss_manet/exports.map
if STATIC_MODULE
nss_manet_libnss_manet_la_SOURCES += nss_manet/streams.c
endif

dist_man_MANS += docs/nss-manet.8
dist_doc_DATA += docs/recipes.md

if HAVE_CHECK
# This build of the module looks for its files in the current directory.
check_LTLIBRARIES += tests/libhosts.la
tests_libhosts_la_SOURCES = $(MODULE_SOURCE_FILES) $(common_resolver_libresolver_la_SOURCES)
tests_libhosts_la_CPPFLAGS = $(AM_CPPFLAGS) -UMANET_RUN_DIR -DMANET_RUN_DIR='"."' \
	-UMANET_CONFIG_DIR -DMANET_CONFIG_DIR='"."'

check_PROGRAMS += tests/unit/nss tests/unit/nss_threads
TESTS += tests/unit/nss tests/unit/nss_threads
NSS_TEST_SOURCES = tests/unit/nss_fixture.c tests/unit/nss_fixture.h
NSS_TEST_LIBS = tests/libhosts.la $(MODULE_COMMON_LIBS) tests/libsuite.la \
	$(CARES_LIBS) $(LIBCONFIG_LIBS) -lpthread
tests_unit_nss_SOURCES = tests/unit/nss.c $(NSS_TEST_SOURCES)
tests_unit_nss_LDADD = $(NSS_TEST_LIBS)
tests_unit_nss_threads_SOURCES = tests/unit/nss_threads.c $(NSS_TEST_SOURCES)
tests_unit_nss_threads_LDADD = $(NSS_TEST_LIBS)
endif
