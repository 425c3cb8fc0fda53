# Link it ahead of common/tsig/libtsig.la and common/system/libsystem.la.
noinst_LTLIBRARIES += common/client/libclient.la
common_client_libclient_la_SOURCES = common/client/exchange.c common/client/exchange.h
