# Link it ahead of common/config/libconf.la, whose text reader it uses (libconfig is not needed).
noinst_LTLIBRARIES += common/tsig/libtsig.la
common_tsig_libtsig_la_SOURCES = \
	common/tsig/key.c common/tsig/key.h \
	common/tsig/keyfile.c common/tsig/keyfile.h \
	common/tsig/keyring.c common/tsig/keyring.h \
	common/tsig/tsig.c common/tsig/tsig.h
common_tsig_libtsig_la_LIBADD = $(NETTLE_LIBS)
