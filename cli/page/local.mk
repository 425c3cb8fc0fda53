cli_libcli_a_SOURCES += \
	cli/page/assets.h \
	cli/page/content.c cli/page/content.h \
	cli/page/links.c cli/page/links.h \
	cli/page/map.c cli/page/map.h \
	cli/page/page.c cli/page/page.h \
	cli/page/template.c cli/page/template.h
nodist_cli_libcli_a_SOURCES = cli/page/assets.c

# Arrays, because C limits the length of a string literal.
PAGE_ASSETS = cli/page/page.html cli/page/page.css cli/page/page.js
cli/page/assets.c: $(PAGE_ASSETS)
	$(AM_V_GEN)$(MKDIR_P) $(@D) && { echo '#include "cli/page/assets.h"'; \
	for kind in html css js; do \
		echo "const char page_$$kind[] = {"; \
		$(SED) 's/^ *//' $(srcdir)/cli/page/page.$$kind | od -An -v -to1 | \
			$(SED) "s/ *\([0-7][0-7]*\)/'\\\\\1',/g"; \
		echo '0};'; \
	done; } >$@
EXTRA_DIST += $(PAGE_ASSETS)
CLEANFILES += cli/page/assets.c

dist_doc_DATA += docs/page.png
