# Link with common/system/libsystem.la and common/libbase.la.
noinst_LTLIBRARIES += common/control/libcontrol.la
common_control_libcontrol_la_SOURCES = \
	common/control/client.c common/control/control.h \
	common/control/overlay.h \
	common/control/record.c common/control/record.h
common_control_libcontrol_la_LIBADD = $(JANSSON_LIBS)
