# Link with common/system/libsystem.a and common/libbase.a, and a server also with libserver.a.
noinst_LIBRARIES += common/control/libcontrol.a
common_control_libcontrol_a_SOURCES = \
	common/control/arguments.c common/control/arguments.h \
	common/control/client.c common/control/control.h \
	common/control/credentials.c common/control/credentials.h \
	common/control/gateway.h \
	common/control/overlay.h \
	common/control/record.c common/control/record.h \
	common/control/reload.c common/control/reload.h \
	common/control/server.c common/control/server.h \
	common/control/session.c common/control/session.h
