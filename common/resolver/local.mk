# Programs add libcache, libconf, libsystem, libbase, c-ares and libconfig themselves.
noinst_LTLIBRARIES += common/resolver/libresolver.la
common_resolver_libresolver_la_SOURCES = \
	common/resolver/channel.c common/resolver/channel.h \
	common/resolver/resolver.c common/resolver/resolver.h \
	common/resolver/transport.c common/resolver/transport.h \
	common/resolver/view.c common/resolver/view.h
