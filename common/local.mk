# The part of common/ that needs no library. Its other folders each build one of their own.
noinst_LIBRARIES += common/libbase.a
common_libbase_a_SOURCES = \
	common/address.c common/address.h \
	common/clock.h \
	common/destination.c common/destination.h \
	common/device.h \
	common/digest.h \
	common/error.c common/error.h \
	common/hash.h \
	common/hashmap.c common/hashmap.h \
	common/macros.h \
	common/random.c common/random.h \
	common/route.c common/route.h \
	common/text.c common/text.h \
	common/dns/builder.c common/dns/builder.h \
	common/dns/message.c common/dns/message.h \
	common/dns/name.c common/dns/name.h \
	common/dns/option.c common/dns/option.h \
	common/dns/rdata.c common/dns/rdata.h \
	common/dns/service.c common/dns/service.h \
	common/dns/types.c common/dns/types.h \
	common/dns/ui.c common/dns/ui.h \
	common/dns/wire.h

if HAVE_CHECK
check_PROGRAMS += tests/unit/dns
TESTS += tests/unit/dns
tests_unit_dns_SOURCES = tests/unit/dns.c
tests_unit_dns_LDADD = common/libbase.a $(SUITE_LIBS)
check_PROGRAMS += tests/unit/destination
TESTS += tests/unit/destination
tests_unit_destination_SOURCES = tests/unit/destination.c
tests_unit_destination_LDADD = common/libbase.a $(SUITE_LIBS)
endif

check_PROGRAMS += tests/fuzz/message
TESTS += tests/fuzz/message
tests_fuzz_message_SOURCES = tests/fuzz/message.c
tests_fuzz_message_LDADD = common/libbase.a tests/libreplay.a

check_PROGRAMS += tests/unit/recode
TESTS += tests/unit/codec.py
EXTRA_DIST += tests/unit/codec.py
tests_unit_recode_SOURCES = tests/unit/recode.c
tests_unit_recode_LDADD = common/libbase.a

dist_doc_DATA += README.md CONTRIBUTING.md docs/architecture.md docs/protocol.md docs/radios.md docs/security.md
