/* Tells when interfaces, addresses or the host name may have changed. It never polls. */
#ifndef MANET_RESPONDER_HOST_MONITOR_H
#define MANET_RESPONDER_HOST_MONITOR_H

struct event_base;
struct monitor;

/* Returns NULL with errno set. */
struct monitor *monitor_new(struct event_base *base, void (*changed)(void *context), void *context);
/* Accepts NULL. */
void monitor_free(struct monitor *monitor);

#endif
