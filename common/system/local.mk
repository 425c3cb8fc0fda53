# What needs only libc. Link with common/libbase.a.
noinst_LIBRARIES += common/system/libsystem.a
common_system_libsystem_a_SOURCES = \
	common/system/file.c common/system/file.h \
	common/system/flags.c common/system/flags.h \
	common/system/log.c common/system/log.h \
	common/system/socket.c common/system/socket.h

# What runs on an event loop. Link with common/system/libsystem.a.
noinst_LIBRARIES += common/system/libserver.a
common_system_libserver_a_SOURCES = \
	common/system/acceptor.c common/system/acceptor.h \
	common/system/events.h \
	common/system/listener.h \
	common/system/listener/connection.c common/system/listener/connection.h \
	common/system/listener/datagram.c common/system/listener/datagram.h \
	common/system/listener/listener.c \
	common/system/listener/request.h \
	common/system/notify.c common/system/notify.h

if HAVE_CHECK
check_PROGRAMS += tests/unit/system
TESTS += tests/unit/system
tests_unit_system_SOURCES = tests/unit/system.c tests/unit/scratch.h
tests_unit_system_LDADD = common/control/libcontrol.a common/system/libserver.a \
	common/system/libsystem.a common/libbase.a $(SUITE_LIBS) $(EVENT_LIBS) $(JANSSON_LIBS)
endif
