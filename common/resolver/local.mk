# Programs add libcache, libconf, libsystem, libbase, c-ares and libconfig themselves.
noinst_LIBRARIES += common/resolver/libresolver.a
common_resolver_libresolver_a_SOURCES = \
	common/resolver/cares.h \
	common/resolver/channel.c common/resolver/channel.h \
	common/resolver/duplicates.c common/resolver/duplicates.h \
	common/resolver/records.c common/resolver/records.h \
	common/resolver/resolver.c common/resolver/resolver.h \
	common/resolver/transport.c common/resolver/transport.h \
	common/resolver/view.c common/resolver/view.h \
	common/resolver/wait.h
