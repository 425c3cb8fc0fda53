# Link it ahead of common/config/libconf.la, whose text reader it uses (libconfig is not needed).
noinst_LTLIBRARIES += common/tsig/libtsig.la
common_tsig_libtsig_la_SOURCES = \
	common/tsig/key.c common/tsig/key.h \
	common/tsig/keyfile.c common/tsig/keyfile.h \
	common/tsig/keyring.c common/tsig/keyring.h \
	common/tsig/tsig.c common/tsig/tsig.h
common_tsig_libtsig_la_LIBADD = $(NETTLE_LIBS)

TSIG_TEST_LDADD = common/tsig/libtsig.la common/config/libconf.la common/libbase.la

if HAVE_CHECK
check_PROGRAMS += tests/unit/tsig
TESTS += tests/unit/tsig
tests_unit_tsig_SOURCES = tests/unit/tsig.c
tests_unit_tsig_LDADD = $(TSIG_TEST_LDADD) tests/libsuite.la
endif

check_PROGRAMS += tests/fuzz/keyfile tests/fuzz/tsig
TESTS += tests/fuzz/keyfile tests/fuzz/tsig
tests_fuzz_keyfile_SOURCES = tests/fuzz/keyfile.c
tests_fuzz_keyfile_LDADD = $(TSIG_TEST_LDADD) tests/libreplay.la
tests_fuzz_tsig_SOURCES = tests/fuzz/tsig.c
tests_fuzz_tsig_LDADD = $(TSIG_TEST_LDADD) tests/libreplay.la
