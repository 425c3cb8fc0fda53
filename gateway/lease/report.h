/* manet-lease's log: standard error, which dnsmasq passes on, or syslog once it has detached. */
#ifndef MANET_GATEWAY_LEASE_REPORT_H
#define MANET_GATEWAY_LEASE_REPORT_H

#include "common/system/log.h"

void report_to_syslog(void);
void report(enum log_level level, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
