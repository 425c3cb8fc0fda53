noinst_LIBRARIES += common/cache/libcache.a
common_cache_libcache_a_SOURCES = \
	common/cache/entry.c common/cache/entry.h \
	common/cache/format.c common/cache/format.h \
	common/cache/policy.c common/cache/policy.h \
	common/cache/reader.c common/cache/reader.h \
	common/cache/writer.c common/cache/writer.h

if HAVE_CHECK
check_PROGRAMS += tests/unit/cache
TESTS += tests/unit/cache
tests_unit_cache_SOURCES = tests/unit/cache.c
tests_unit_cache_LDADD = common/cache/libcache.a common/libbase.a $(SUITE_LIBS)
endif

check_PROGRAMS += tests/fuzz/cache
TESTS += tests/fuzz/cache
tests_fuzz_cache_SOURCES = tests/fuzz/cache.c
tests_fuzz_cache_LDADD = common/cache/libcache.a common/libbase.a tests/libreplay.a
