noinst_LIBRARIES += common/cache/libcache.a
common_cache_libcache_a_SOURCES = \
	common/cache/entry.c common/cache/entry.h \
	common/cache/format.c common/cache/format.h \
	common/cache/policy.c common/cache/policy.h \
	common/cache/reader.c common/cache/reader.h

check_PROGRAMS += tests/fuzz/cache
TESTS += tests/fuzz/cache
tests_fuzz_cache_SOURCES = tests/fuzz/cache.c
tests_fuzz_cache_LDADD = common/cache/libcache.a common/libbase.a tests/libreplay.a
