# Programs add $(LIBCONFIG_LIBS) themselves, so that the module can link it statically.
noinst_LIBRARIES += common/config/libconf.a
common_config_libconf_a_SOURCES = \
	common/config/conf.c common/config/conf.h \
	common/config/dnssd.c common/config/dnssd.h \
	common/config/patterns.c \
	common/config/rewrite.c common/config/rewrite.h \
	common/config/scanner.c common/config/scanner.h \
	common/config/services.c common/config/services.h \
	common/config/settings.c common/config/settings.h \
	common/config/source.c common/config/source.h \
	common/config/values.c

if HAVE_CHECK
check_PROGRAMS += tests/unit/config
TESTS += tests/unit/config
tests_unit_config_SOURCES = tests/unit/config.c
tests_unit_config_LDADD = common/config/libconf.a common/libbase.a $(SUITE_LIBS) \
	$(LIBCONFIG_LIBS)
endif

check_PROGRAMS += tests/fuzz/config
TESTS += tests/fuzz/config
tests_fuzz_config_SOURCES = tests/fuzz/config.c
tests_fuzz_config_LDADD = common/config/libconf.a common/libbase.a tests/libreplay.a \
	$(LIBCONFIG_LIBS)

dist_man_MANS += docs/manet.conf.5
dist_doc_DATA += docs/configuration.md docs/services.md
EXTRA_DIST += docs/settings.py docs/settings.toml etc/manet.conf

# The sample never replaces a config, and goes away again only if nobody has changed it.
INSTALLED_CONFIG = $(DESTDIR)$(sysconfdir)/manet/manet.conf
install-config:
	$(MKDIR_P) '$(DESTDIR)$(sysconfdir)/manet'
	test -e '$(INSTALLED_CONFIG)' || $(INSTALL_DATA) $(srcdir)/etc/manet.conf '$(INSTALLED_CONFIG)'
uninstall-config:
	if cmp -s $(srcdir)/etc/manet.conf '$(INSTALLED_CONFIG)'; then rm '$(INSTALLED_CONFIG)'; fi
install-data-local: install-config
uninstall-local: uninstall-config
.PHONY: install-config uninstall-config
