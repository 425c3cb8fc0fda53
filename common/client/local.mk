# Link it ahead of common/tsig/libtsig.a and common/system/libsystem.a, and with libevent.
noinst_LIBRARIES += common/client/libclient.a
common_client_libclient_a_SOURCES = common/client/exchange.c common/client/exchange.h
