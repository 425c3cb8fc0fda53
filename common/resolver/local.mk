# Programs add libcache, libconf, libsystem, libbase, c-ares and libconfig themselves.
noinst_LIBRARIES += common/resolver/libresolver.a
common_resolver_libresolver_a_SOURCES = \
	common/resolver/channel.c common/resolver/channel.h \
	common/resolver/resolver.c common/resolver/resolver.h \
	common/resolver/transport.c common/resolver/transport.h \
	common/resolver/view.c common/resolver/view.h
