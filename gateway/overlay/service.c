#include "gateway/overlay/service.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/control/overlay.h"
#include "common/macros.h"
#include "common/system/events.h"
#include "common/system/log.h"
#include "common/system/socket.h"
#include "gateway/overlay/console.h"
#include "gateway/overlay/reports.h"
#include "gateway/overlay/store.h"

#define DATAGRAMS_A_TURN 64
#define RECEIVE_BUFFER_SIZE (1024 * 1024) /* a large group confirms a heartbeat all at once */

/* Our membership of the overlay at one address. A reload that changes the address replaces it. */
struct membership {
    struct overlay_service *service;
    struct overlay_plan *plan;
    struct overlay *overlay;
    int fd;
    struct event *readable;
    struct event *timer;
    struct store store;
    struct console *console;
};

struct overlay_service {
    struct event_base *base;
    struct random *random;
    authority_asker *ask;
    struct authority *authority;
    struct membership *membership; /* or NULL */
};

/* A query that the authority is working on. It may outlast the membership. */
struct authority_query {
    struct overlay_service *service;
    struct overlay_query query;
};

/* Any call into the protocol may move its deadline, so this follows each of them. */
static void rearm(void *context)
{
    struct membership *membership = context;
    const int64_t now = clock_now();
    store_watch(&membership->store, membership->overlay, now);
    const int64_t deadline = overlay_deadline(membership->overlay);
    events_schedule(membership->timer, MAX_OF(MIN_OF(deadline, membership->store.due) - now, 0));
}

static void on_send(void *context, const struct endpoint *to, const uint8_t *data, size_t size)
{
    const struct membership *membership = context;
    struct sockaddr_storage address;
    char text[ENDPOINT_TEXT_SIZE];
    const socklen_t length = endpoint_to_sockaddr(to, &address);
    if (sendto(membership->fd, data, size, 0, (const struct sockaddr *)&address, length) < 0)
        log_debug("overlay: cannot send to %s: %s", endpoint_to_text(to, text), strerror(errno));
}

static void on_authority(void *context, const uint8_t *message, size_t size, bool last)
{
    struct authority_query *asked = context;
    struct membership *membership = asked->service->membership;
    if (membership != NULL && message != NULL) {
        overlay_answer(membership->overlay, &asked->query, message, size, clock_now());
        rearm(membership);
    }
    if (last)
        free(asked);
}

static void on_ask(void *context, const struct overlay_query *query)
{
    const struct membership *membership = context;
    struct inquiry inquiry = {.question = {.type = query->question.type, .class = DNS_CLASS_IN},
                              .opcode = query->question.opcode,
                              .asker = query->envelope.origin};
    struct authority_query *asked = malloc(sizeof *asked);
    if (asked == NULL)
        return; /* The first server will try again. */
    *asked = (struct authority_query){membership->service, *query};
    name_copy(inquiry.question.name, query->question.name);
    membership->service->ask(membership->service->authority, &inquiry,
                             (struct answer_sink){on_authority, asked});
}

static void on_report(void *context, enum overlay_event event, const struct overlay_server *server)
{
    (void)context;
    report_event(event, server);
}

static void receive(struct membership *membership)
{
    uint8_t data[OVERLAY_DATAGRAM_SIZE + 1];
    for (int i = 0; i < DATAGRAMS_A_TURN; i++) {
        struct sockaddr_storage address;
        socklen_t length = sizeof address;
        struct endpoint from;
        const ssize_t size =
            recvfrom(membership->fd, data, sizeof data, 0, (struct sockaddr *)&address, &length);
        if (size < 0)
            break;
        if (endpoint_from_sockaddr(&from, (const struct sockaddr *)&address))
            overlay_receive(membership->overlay, &from, data, (size_t)size, clock_now());
    }
}

/* The timer reads the socket too. After a stall, a reply may be waiting that is not overdue. */
static void on_event(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    struct membership *membership = context;
    receive(membership);
    if ((what & EV_TIMEOUT) != 0) {
        overlay_tick(membership->overlay, clock_now());
        if (membership->store.due <= clock_now())
            store_save(&membership->store, membership->overlay, clock_now());
    }
    rearm(membership);
}

/* The address need not be configured yet: a gateway may start before its uplink. */
static int open_socket(const struct endpoint *endpoint, char error[ERROR_SIZE])
{
    struct sockaddr_storage address;
    char text[ENDPOINT_TEXT_SIZE];
    const socklen_t length = endpoint_to_sockaddr(endpoint, &address);
    const int fd = socket(address.ss_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    bool bound = fd >= 0 && bind(fd, (const struct sockaddr *)&address, length) == 0;
    endpoint_to_text(endpoint, text);
    if (fd >= 0 && !bound && errno == EADDRNOTAVAIL) {
        log_warning("overlay: this machine does not have the address %s yet", text);
        bound = socket_set(fd, IPPROTO_IP, IP_FREEBIND, 1) &&
                bind(fd, (const struct sockaddr *)&address, length) == 0;
    }
    if (bound) {
        socket_set(fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER_SIZE);
        return fd;
    }
    error_set(error, "overlay: cannot listen on %s: %s", text, strerror(errno));
    if (fd >= 0)
        close(fd);
    return -1;
}

static void membership_free(struct membership *membership)
{
    if (membership == NULL)
        return;
    overlay_free(membership->overlay);
    console_free(membership->console);
    store_close(&membership->store);
    events_release(membership->timer);
    events_release(membership->readable);
    if (membership->fd >= 0)
        close(membership->fd);
    overlay_plan_free(membership->plan);
    free(membership);
}

static bool membership_assemble(struct membership *membership, const char *folder)
{
    const struct overlay_service *service = membership->service;
    const struct overlay_hooks hooks = {on_send, on_ask, on_report, membership};
    membership->overlay =
        overlay_new(&membership->plan->config, &hooks, service->random, clock_now());
    membership->timer = evtimer_new(service->base, on_event, membership);
    membership->readable =
        event_new(service->base, membership->fd, EV_READ | EV_PERSIST, on_event, membership);
    return membership->overlay != NULL && membership->timer != NULL &&
           membership->readable != NULL && event_add(membership->readable, NULL) == 0 &&
           store_open(&membership->store, folder, membership->overlay);
}

/* Takes over the plan, even on failure. */
static struct membership *membership_new(struct overlay_service *service, struct overlay_plan *plan,
                                         const char *folder, char error[ERROR_SIZE])
{
    struct membership *membership = malloc(sizeof *membership);
    if (membership == NULL) {
        overlay_plan_free(plan);
        error_set(error, "out of memory");
        return NULL;
    }
    *membership = (struct membership){
        .service = service, .plan = plan, .fd = open_socket(&plan->config.endpoint, error)};
    if (membership->fd >= 0 &&
        (membership_assemble(membership, folder) || error_set(error, "out of memory")))
        return membership;
    membership_free(membership);
    return NULL;
}

static void save(const struct overlay_service *service)
{
    struct membership *membership = service->membership;
    if (membership != NULL)
        store_save(&membership->store, membership->overlay, clock_now());
}

/* `membership` may be NULL. */
static void replace_membership(struct overlay_service *service, struct membership *membership)
{
    membership_free(service->membership);
    service->membership = membership;
    if (membership == NULL)
        return;
    membership->console = console_new(service->base, membership->overlay, rearm, membership);
    if (membership->console == NULL)
        log_warning("overlay: manetctl cannot reach us at %s: %s", CONTROL_OVERLAY_PATH,
                    strerror(errno));
    rearm(membership);
}

struct overlay_service *overlay_service_new(struct event_base *base, struct random *random,
                                            authority_asker *ask, struct authority *authority)
{
    struct overlay_service *service = malloc(sizeof *service);
    if (service != NULL)
        *service = (struct overlay_service){
            .base = base, .random = random, .ask = ask, .authority = authority};
    return service;
}

void overlay_service_free(struct overlay_service *service)
{
    if (service == NULL)
        return;
    save(service);
    replace_membership(service, NULL);
    free(service);
}

bool overlay_service_use(struct overlay_service *service, struct overlay_site site,
                         char error[ERROR_SIZE])
{
    struct membership *membership = service->membership;
    save(service);
    if (!site.settings->present) {
        replace_membership(service, NULL);
        return true;
    }
    struct overlay_plan *plan = overlay_plan_new(&site, error);
    if (plan == NULL)
        return false;
    if (membership != NULL &&
        endpoint_equal(&plan->config.endpoint, &membership->plan->config.endpoint)) {
        overlay_configure(membership->overlay, &plan->config, clock_now());
        overlay_plan_free(membership->plan);
        membership->plan = plan;
        rearm(membership);
        return true;
    }
    membership = membership_new(service, plan, site.state_directory, error);
    if (membership != NULL)
        replace_membership(service, membership);
    return membership != NULL;
}

bool overlay_service_check(struct overlay_site site, char error[ERROR_SIZE])
{
    if (!site.settings->present)
        return true;
    struct overlay_plan *plan = overlay_plan_new(&site, error);
    const bool sound = plan != NULL;
    overlay_plan_free(plan);
    return sound;
}

bool overlay_service_takes(const struct overlay_service *service, const uint8_t *name, bool served)
{
    if (service->membership == NULL)
        return false;
    const struct overlay *overlay = service->membership->overlay;
    return served ? overlay_delegates(overlay, name) : overlay_covers(overlay, name);
}

void overlay_service_ask(struct overlay_service *service, const struct inquiry *inquiry,
                         struct answer_sink sink)
{
    struct overlay_question question = {.type = inquiry->question.type, .opcode = inquiry->opcode};
    name_copy(question.name, inquiry->question.name);
    overlay_ask(service->membership->overlay, &question, &inquiry->asker,
                (struct overlay_sink){.deliver = sink.deliver, .context = sink.context},
                clock_now());
    rearm(service->membership);
}
