#include "nss_manet/hosts.h"

#include <errno.h>
#include <pthread.h>

#include "nss_manet/result.h"
#include "nss_manet/slot.h"

/* Either `name` or `address` is set, and either `hostent` or `list`. */
struct call {
    const char *name;
    int family;
    const struct address *address;
    struct hostent *hostent;
    struct gaih_addrtuple **list;
    char *buffer;
    size_t size;
    int32_t *ttl;
};

/*
 * The status decides whether glibc goes on to the next source, and `host_error` what the program is
 * told in the end. NOTFOUND is for all that no other source should be asked about, so that
 * `[NOTFOUND=return]` stops exactly there. NETDB_INTERNAL without ERANGE would end the chain.
 */
static const struct {
    enum nss_status status;
    int error;
    int host_error;
} reports[] = {
    [OUTCOME_FOUND] = {NSS_STATUS_SUCCESS, 0, NETDB_SUCCESS},
    [OUTCOME_MISSING] = {NSS_STATUS_NOTFOUND, ENOENT, HOST_NOT_FOUND},
    [OUTCOME_NO_DATA] = {NSS_STATUS_NOTFOUND, ENOENT, NO_DATA},
    [OUTCOME_FAILED] = {NSS_STATUS_NOTFOUND, EAGAIN, TRY_AGAIN},
    [OUTCOME_MISSING_HERE] = {NSS_STATUS_TRYAGAIN, ENOENT, HOST_NOT_FOUND},
    [OUTCOME_FAILED_HERE] = {NSS_STATUS_TRYAGAIN, EAGAIN, TRY_AGAIN},
    [OUTCOME_FOREIGN] = {NSS_STATUS_UNAVAIL, ENOENT, NO_RECOVERY},
    [OUTCOME_NO_ROOM] = {NSS_STATUS_TRYAGAIN, ERANGE, NETDB_INTERNAL},
};

static enum nss_status report(enum outcome outcome, int *error, int *host_error)
{
    if (outcome != OUTCOME_FOUND)
        *error = reports[outcome].error;
    *host_error = reports[outcome].host_error;
    return reports[outcome].status;
}

static enum outcome answer(const struct call *call, struct slot *slot)
{
    struct host host;
    const enum outcome outcome = call->address != NULL
                                     ? lookup_address(slot, call->address, &host)
                                     : lookup_name(slot, call->name, call->family, &host);
    if (outcome != OUTCOME_FOUND)
        return outcome;
    if (call->list != NULL ? !result_fill_tuples(call->list, &host, call->buffer, call->size)
                           : !result_fill_hostent(call->hostent, &host, call->buffer, call->size)) {
        lookup_expect_repeat(slot);
        return OUTCOME_NO_ROOM;
    }
    if (call->ttl != NULL)
        *call->ttl = host.ttl;
    return OUTCOME_FOUND;
}

/* A thread that was cancelled in here would leak its sockets, so it finishes the lookup first. */
static enum nss_status serve(const struct call *call, int *error, int *host_error)
{
    const int callers_errno = errno;
    int callers_state = PTHREAD_CANCEL_ENABLE;
    enum outcome outcome = OUTCOME_FAILED_HERE;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &callers_state);
    struct slot *slot = slot_take();
    if (slot != NULL) {
        outcome = answer(call, slot);
        slot_release(slot);
    }
    pthread_setcancelstate(callers_state, NULL);
    errno = callers_errno;
    return report(outcome, error, host_error);
}

static enum nss_status serve_family(struct call *call, int *error, int *host_error)
{
    if (call->family == AF_UNSPEC)
        call->family = AF_INET;
    if (call->family != AF_INET && call->family != AF_INET6)
        return report(OUTCOME_FOREIGN, error, host_error);
    return serve(call, error, host_error);
}

enum nss_status _nss_manet_gethostbyname4_r(const char *name, struct gaih_addrtuple **list,
                                            char *buffer, size_t size, int *error, int *host_error,
                                            int32_t *ttl)
{
    const struct call call = {.name = name,
                              .family = AF_UNSPEC,
                              .list = list,
                              .buffer = buffer,
                              .size = size,
                              .ttl = ttl};
    return serve(&call, error, host_error);
}

enum nss_status _nss_manet_gethostbyname3_r(const char *name, int family, struct hostent *result,
                                            char *buffer, size_t size, int *error, int *host_error,
                                            int32_t *ttl, char **canonical)
{
    struct call call = {.name = name,
                        .family = family,
                        .hostent = result,
                        .buffer = buffer,
                        .size = size,
                        .ttl = ttl};
    const enum nss_status status = serve_family(&call, error, host_error);
    if (status == NSS_STATUS_SUCCESS && canonical != NULL)
        *canonical = result->h_name;
    return status;
}

enum nss_status _nss_manet_gethostbyname2_r(const char *name, int family, struct hostent *result,
                                            char *buffer, size_t size, int *error, int *host_error)
{
    struct call call = {
        .name = name, .family = family, .hostent = result, .buffer = buffer, .size = size};
    return serve_family(&call, error, host_error);
}

enum nss_status _nss_manet_gethostbyname_r(const char *name, struct hostent *result, char *buffer,
                                           size_t size, int *error, int *host_error)
{
    return _nss_manet_gethostbyname2_r(name, AF_INET, result, buffer, size, error, host_error);
}

enum nss_status _nss_manet_gethostbyaddr2_r(const void *address, socklen_t length, int family,
                                            struct hostent *result, char *buffer, size_t size,
                                            int *error, int *host_error, int32_t *ttl)
{
    const struct address wanted = address_from_bytes(address, length);
    if (wanted.size == 0 || address_family(&wanted) != family)
        return report(OUTCOME_FOREIGN, error, host_error);
    const struct call call = {
        .address = &wanted, .hostent = result, .buffer = buffer, .size = size, .ttl = ttl};
    return serve(&call, error, host_error);
}

enum nss_status _nss_manet_gethostbyaddr_r(const void *address, socklen_t length, int family,
                                           struct hostent *result, char *buffer, size_t size,
                                           int *error, int *host_error)
{
    return _nss_manet_gethostbyaddr2_r(address, length, family, result, buffer, size, error,
                                       host_error, NULL);
}
