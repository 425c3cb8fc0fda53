# Link with common/system/libsystem.a and common/libbase.a.
noinst_LIBRARIES += common/control/libcontrol.a
common_control_libcontrol_a_SOURCES = \
	common/control/client.c common/control/control.h \
	common/control/overlay.h \
	common/control/record.c common/control/record.h
