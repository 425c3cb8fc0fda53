# What the Check suites and the fuzz targets share. Each part's local.mk lists its own.
if HAVE_CHECK
check_LIBRARIES += tests/libsuite.a
tests_libsuite_a_SOURCES = tests/unit/suite.c tests/unit/suite.h
SUITE_LIBS = tests/libsuite.a $(CHECK_LIBS)
endif

# A fuzz target tests/fuzz/NAME links this main(), which replays tests/fuzz/corpus/NAME/.
# The symbol is weak, so that libFuzzer's own takes its place.
check_LIBRARIES += tests/libreplay.a
tests_libreplay_a_SOURCES = tests/fuzz/replay.c tests/fuzz/target.h \
	tests/fuzz/checkpoint.c tests/fuzz/checkpoint.h tests/fuzz/journal.h
CHECKPOINT_LINK_FLAGS = $(AM_LDFLAGS) -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=free
tests_fuzz_node_LDFLAGS = $(CHECKPOINT_LINK_FLAGS)
tests_fuzz_gateway_LDFLAGS = $(CHECKPOINT_LINK_FLAGS)
tests_fuzz_update_LDFLAGS = $(CHECKPOINT_LINK_FLAGS)
EXTRA_DIST += tests/fuzz/corpus

# A cross build runs `make check EMULATOR='qemu-ARCH -L ROOT'`. A test that is a script puts
# $EMULATOR before each of our programs that it starts.
TEST_EXTENSIONS = .py .sh
LOG_COMPILER = $(srcdir)/tests/isolate $(EMULATOR)
PY_LOG_COMPILER = $(srcdir)/tests/isolate
SH_LOG_COMPILER = $(srcdir)/tests/isolate
AM_TESTS_ENVIRONMENT = export srcdir='$(srcdir)' EMULATOR='$(EMULATOR)';

# Whole folders; the hook drops what Python leaves in them.
EXTRA_DIST += .ci .clang-format .clang-tidy .editorconfig .flake8 .gitignore debian mypy.ini scripts \
	tests/bench tests/browser tests/conftest.py tests/demo tests/install tests/isolate tests/netns \
	tests/portability tests/pytest.ini tests/runner tests/testbed

dist-hook:
	chmod -R u+w $(distdir)
	find $(distdir) -name __pycache__ -prune -exec rm -r {} +

dist_doc_DATA += docs/performance.md docs/testing.md
docplotsdir = $(docdir)/plots
dist_docplots_DATA = docs/plots/growth.svg docs/plots/lookups.svg
