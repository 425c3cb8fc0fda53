# Programs add $(LIBCONFIG_LIBS) themselves, so that the module can link it statically.
noinst_LTLIBRARIES += common/config/libconf.la
common_config_libconf_la_SOURCES = \
	common/config/conf.c common/config/conf.h \
	common/config/interfaces.c \
	common/config/rewrite.c common/config/rewrite.h \
	common/config/scanner.c common/config/scanner.h \
	common/config/settings.c common/config/settings.h \
	common/config/source.c common/config/source.h \
	common/config/values.c

if HAVE_CHECK
check_PROGRAMS += tests/unit/config
TESTS += tests/unit/config
tests_unit_config_SOURCES = tests/unit/config.c
tests_unit_config_LDADD = common/config/libconf.la common/libbase.la tests/libsuite.la \
	$(LIBCONFIG_LIBS)
endif

check_PROGRAMS += tests/fuzz/config
TESTS += tests/fuzz/config
tests_fuzz_config_SOURCES = tests/fuzz/config.c
tests_fuzz_config_LDADD = common/config/libconf.la common/libbase.la tests/libreplay.la \
	$(LIBCONFIG_LIBS)
