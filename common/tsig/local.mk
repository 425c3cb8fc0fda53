# Link it ahead of common/config/libconf.a, whose text reader it uses (libconfig is not needed).
noinst_LIBRARIES += common/tsig/libtsig.a
common_tsig_libtsig_a_SOURCES = \
	common/tsig/key.c common/tsig/key.h \
	common/tsig/keyfile.c common/tsig/keyfile.h \
	common/tsig/keyring.c common/tsig/keyring.h \
	common/tsig/tsig.c common/tsig/tsig.h

TSIG_TEST_LDADD = common/tsig/libtsig.a common/config/libconf.a common/libbase.a $(NETTLE_LIBS)

if HAVE_CHECK
check_PROGRAMS += tests/unit/tsig
TESTS += tests/unit/tsig
tests_unit_tsig_SOURCES = tests/unit/tsig.c
tests_unit_tsig_LDADD = $(TSIG_TEST_LDADD) $(SUITE_LIBS)
endif

check_PROGRAMS += tests/fuzz/keyfile tests/fuzz/tsig
TESTS += tests/fuzz/keyfile tests/fuzz/tsig
tests_fuzz_keyfile_SOURCES = tests/fuzz/keyfile.c
tests_fuzz_keyfile_LDADD = $(TSIG_TEST_LDADD) tests/libreplay.a
tests_fuzz_tsig_SOURCES = tests/fuzz/tsig.c
tests_fuzz_tsig_LDADD = $(TSIG_TEST_LDADD) tests/libreplay.a
