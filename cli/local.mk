# All of manetctl but main(), so that tests can link it.
noinst_LIBRARIES += cli/libcli.a
cli_libcli_a_SOURCES = \
	cli/command.c cli/command.h \
	cli/daemon.c cli/daemon.h \
	cli/listing.c cli/listing.h \
	cli/lookup.c cli/lookup.h \
	cli/options.c cli/options.h \
	cli/signals.c cli/signals.h \
	cli/srv.c cli/srv.h \
	cli/strangers.h \
	cli/tree.c cli/tree.h \
	cli/watch.c cli/watch.h \
	cli/commands/commands.h \
	cli/commands/conflict.c \
	cli/commands/doctor.c \
	cli/commands/keygen.c \
	cli/commands/map.c \
	cli/commands/publish.c \
	cli/commands/resolve.c \
	cli/commands/services.c \
	cli/commands/status.c \
	cli/commands/wait.c \
	cli/commands/who.c \
	cli/commands/zone.c \
	cli/doctor/checks.h \
	cli/doctor/devices.c \
	cli/doctor/experiments.c cli/doctor/experiments.h \
	cli/doctor/findings.c cli/doctor/findings.h \
	cli/doctor/host.c \
	cli/doctor/kernel.c cli/doctor/kernel.h \
	cli/doctor/links.c \
	cli/doctor/mesh.c \
	cli/doctor/nsswitch.c cli/doctor/nsswitch.h \
	cli/doctor/programs.c \
	cli/doctor/reach.c \
	cli/gateway/dynamic.c cli/gateway/dynamic.h \
	cli/output/prometheus.c cli/output/prometheus.h \
	cli/output/records.c cli/output/records.h \
	cli/output/rows.c cli/output/rows.h \
	cli/output/terminal.c cli/output/terminal.h \
	cli/output/writer.c cli/output/writer.h \
	cli/overlay/overlay.h cli/overlay/request.c cli/overlay/routes.c cli/overlay/trace.c \
	cli/remote/remote.h \
	cli/remote/resolve.c \
	cli/remote/server.c cli/remote/server.h \
	cli/remote/wait.c

CLI_LDADD = cli/libcli.a common/client/libclient.a \
	common/resolver/libresolver.a common/cache/libcache.a common/control/libcontrol.a \
	common/tsig/libtsig.a common/config/libconf.a common/system/libsystem.a common/libbase.a \
	$(CARES_LIBS) $(EVENT_LIBS) $(JANSSON_LIBS) $(LIBCONFIG_LIBS) $(NETTLE_LIBS) $(DL_LIBS)

bin_PROGRAMS += cli/manetctl
cli_manetctl_SOURCES = cli/main.c
cli_manetctl_LDADD = $(CLI_LDADD)

dist_man_MANS += docs/manetctl.1
completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = etc/completion/manetctl

if HAVE_CHECK
check_PROGRAMS += tests/unit/cli
TESTS += tests/unit/cli
tests_unit_cli_SOURCES = tests/unit/cli.c
tests_unit_cli_LDADD = $(CLI_LDADD) $(SUITE_LIBS)
endif
