noinst_LIBRARIES += gateway/liblease.a
gateway_liblease_a_SOURCES = \
	gateway/lease/agent.c gateway/lease/agent.h \
	gateway/lease/approval.c gateway/lease/approval.h \
	gateway/lease/attempt.c gateway/lease/attempt.h \
	gateway/lease/event.c gateway/lease/event.h \
	gateway/lease/radius.c gateway/lease/radius.h \
	gateway/lease/radius_client.c gateway/lease/radius_client.h \
	gateway/lease/records.c gateway/lease/records.h \
	gateway/lease/registration.h \
	gateway/lease/report.c gateway/lease/report.h \
	gateway/lease/retry.c gateway/lease/retry.h \
	gateway/lease/session.c gateway/lease/session.h \
	gateway/lease/settings.c gateway/lease/settings.h \
	gateway/lease/spool.c gateway/lease/spool.h \
	gateway/lease/timestamp.c gateway/lease/timestamp.h

sbin_PROGRAMS += gateway/manet-lease
gateway_manet_lease_SOURCES = gateway/lease/main.c
gateway_manet_lease_LDADD = gateway/liblease.a $(GATEWAY_COMMON_LIBS) $(RADCLI_LIBS)
