# The writer needs no event loop, so the module's tests can link it too.
noinst_LIBRARIES += responder/cache/libwriter.a
responder_cache_libwriter_a_SOURCES = \
	responder/cache/sealed.c responder/cache/sealed.h \
	responder/cache/writer.c responder/cache/writer.h

if HAVE_CHECK
check_PROGRAMS += tests/unit/cache
TESTS += tests/unit/cache
tests_unit_cache_SOURCES = tests/unit/cache.c
tests_unit_cache_LDADD = responder/cache/libwriter.a common/cache/libcache.a \
	common/system/libsystem.a common/libbase.a $(SUITE_LIBS)
endif
