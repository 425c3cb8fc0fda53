#include "gateway/lease/radius_client.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <netinet/in.h>
#include <poll.h>
#include <radcli/radcli.h>
#include <sched.h>
#include <strings.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/macros.h"
#include "common/system/file.h"
#include "common/system/socket.h"

#define PREFER_PUBLIC_SOURCE 2 /* IPV6_PREFER_SRC_PUBLIC, which the C library does not define */

/* One request to one server. */
struct radius_exchange {
    const struct radius_query *query;
    rc_handle *radcli;
    bool stream;
    struct endpoint server;
    char secret[MAX_SECRET_LENGTH + 1];
    int fd;
    struct radius_request request;
    enum radius_verdict verdict;
};

static rc_handle *read_config(const char *config, char error[ERROR_SIZE])
{
    if (access(config, R_OK) != 0) {
        error_set(error, "%s: %s", config, strerror(errno));
        return NULL;
    }
    rc_handle *radcli = rc_read_config(config);
    if (radcli == NULL)
        error_set(error, "%s: radcli rejects this file; `manet-lease --check` shows why", config);
    return radcli;
}

bool radius_client_check(const char *config, char error[ERROR_SIZE])
{
    rc_handle *radcli = read_config(config, error);
    if (radcli != NULL)
        rc_destroy(radcli);
    return radcli != NULL;
}

static bool is_final(enum radius_verdict verdict)
{
    return verdict == RADIUS_ACCEPTED || verdict == RADIUS_REJECTED;
}

static bool read_address(rc_handle *radcli, const char *option, struct address *address)
{
    const char *text = rc_conf_str(radcli, option);
    return text != NULL && address_from_text(address, text);
}

static bool find_server(struct radius_exchange *exchange, const SERVER *servers, int index)
{
    struct addrinfo *found = NULL;
    if (rc_find_server_addr(exchange->radcli, servers->name[index], &found, exchange->secret,
                            AUTH) != 0)
        return false;
    const bool usable = endpoint_from_sockaddr(&exchange->server, found->ai_addr);
    freeaddrinfo(found);
    if (servers->port[index] != 0)
        exchange->server.port = servers->port[index];
    /* radcli matches by the name alone, which confuses two servers on one machine. */
    if (servers->secret[index] != NULL)
        snprintf(exchange->secret, sizeof exchange->secret, "%s", servers->secret[index]);
    return usable;
}

static bool open_socket(struct radius_exchange *exchange)
{
    const char *public = rc_conf_str(exchange->radcli, "use-public-addr");
    struct endpoint source = {0};
    const bool bound = read_address(exchange->radcli, "bindaddr", &source.address) &&
                       source.address.size == exchange->server.address.size;
    struct sockaddr_storage storage;
    const struct sockaddr *address = (const struct sockaddr *)&storage;
    const int type = exchange->stream ? SOCK_STREAM : SOCK_DGRAM;
    exchange->fd =
        socket(address_family(&exchange->server.address), type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (exchange->fd < 0)
        return false;
    if (public != NULL && strcasecmp(public, "true") == 0)
        socket_set(exchange->fd, IPPROTO_IPV6, IPV6_ADDR_PREFERENCES, PREFER_PUBLIC_SOURCE);
    return (!bound || bind(exchange->fd, address, endpoint_to_sockaddr(&source, &storage)) == 0) &&
           (connect(exchange->fd, address, endpoint_to_sockaddr(&exchange->server, &storage)) ==
                0 ||
            errno == EINPROGRESS);
}

/* Adds the attributes that name this network to the server, as radcli does. */
static void write_request(struct radius_exchange *exchange)
{
    const struct radius_query *query = exchange->query;
    const char *identifier = rc_conf_str(exchange->radcli, "nas-identifier");
    uint8_t attributes[RADIUS_PACKET_SIZE / 2];
    struct writer list = writer_of(attributes, sizeof attributes);
    struct sockaddr_storage storage = {0};
    socklen_t length = sizeof storage;
    struct endpoint own = {0};
    writer_bytes(&list, query->attributes.data, query->attributes.size);
    if (read_address(exchange->radcli, "nas-ip", &own.address) ||
        (getsockname(exchange->fd, (struct sockaddr *)&storage, &length) == 0 &&
         endpoint_from_sockaddr(&own, (const struct sockaddr *)&storage)))
        radius_write_attribute(
            &list, own.address.size == 4 ? RADIUS_NAS_IP_ADDRESS : RADIUS_NAS_IPV6_ADDRESS,
            own.address.bytes, own.address.size);
    if (identifier != NULL)
        radius_write_attribute(&list, RADIUS_NAS_IDENTIFIER, identifier, strlen(identifier));
    radius_write_request(&exchange->request, reader_of(attributes, list.at), exchange->secret,
                         query->random);
}

static bool wait_for(int fd, short events, int64_t deadline)
{
    struct pollfd wanted = {.fd = fd, .events = events};
    for (int64_t left; (left = deadline - clock_now()) > 0;) {
        if (poll(&wanted, 1, (int)MIN_OF(left, INT_MAX)) > 0)
            return true;
    }
    errno = ETIMEDOUT;
    return false;
}

/*
 * Sends the request once, and reads until a reply counts. A bad reply does not end the wait, since
 * anybody can send one. Without a final verdict, errno says why the wait ended.
 */
static void try_once(struct radius_exchange *exchange, int64_t deadline)
{
    const struct radius_request *request = &exchange->request;
    uint8_t reply[RADIUS_PACKET_SIZE];
    size_t size = 0;
    if (!wait_for(exchange->fd, POLLOUT, deadline) ||
        send(exchange->fd, request->data, request->size, MSG_NOSIGNAL) < 0)
        return;
    while (!is_final(exchange->verdict) && wait_for(exchange->fd, POLLIN, deadline)) {
        const ssize_t received = recv(exchange->fd, reply + size, sizeof reply - size, 0);
        if (received == 0 && exchange->stream) {
            errno = ECONNRESET;
            return;
        }
        if (received < 0 && errno != EAGAIN)
            return;
        size += (size_t)MAX_OF(received, 0);
        if (exchange->stream && !radius_is_complete(reply, size))
            continue;
        const enum radius_verdict verdict = radius_check_reply(
            request, reply, size, exchange->query->require_message_authenticator);
        if (verdict != RADIUS_NO_REPLY)
            exchange->verdict = verdict;
        size = 0;
    }
}

/* Over TCP a request is never repeated (RFC 6613), so its one try gets all the time. */
static void run_exchange(struct radius_exchange *exchange)
{
    const int64_t timeout_ms = rc_conf_int(exchange->radcli, "radius_timeout") * INT64_C(1000);
    const int64_t retries = rc_conf_int(exchange->radcli, "radius_retries");
    int64_t tries_left = exchange->stream ? 1 : 1 + retries;
    const int64_t try_ms = exchange->stream ? timeout_ms * MIN_OF(1 + retries, 1000) : timeout_ms;
    write_request(exchange);
    do
        try_once(exchange, clock_now() + try_ms);
    while (--tries_left > 0 && exchange->verdict == RADIUS_NO_REPLY && errno == ETIMEDOUT);
}

static enum radius_verdict ask_server(const struct radius_query *query, rc_handle *radcli,
                                      const SERVER *servers, int index, char error[ERROR_SIZE])
{
    struct radius_exchange exchange = {.query = query,
                                       .radcli = radcli,
                                       .stream = rc_get_socket_type(radcli) == RC_SOCKET_TCP,
                                       .verdict = RADIUS_NO_REPLY};
    char server[ENDPOINT_TEXT_SIZE];
    if (!find_server(&exchange, servers, index)) {
        error_set(error, "cannot find the address or the secret of the RADIUS server %s",
                  servers->name[index]);
        return RADIUS_NO_REPLY;
    }
    endpoint_to_text(&exchange.server, server);
    if (open_socket(&exchange))
        run_exchange(&exchange);
    file_close(exchange.fd);
    if (exchange.verdict == RADIUS_BAD_AUTHENTICATOR)
        error_set(error,
                  "the response from the RADIUS server %s does not verify: the secrets differ, or "
                  "it is forged",
                  server);
    else if (exchange.verdict == RADIUS_NO_MESSAGE_AUTHENTICATOR)
        error_set(error, "the response from the RADIUS server %s has no Message-Authenticator",
                  server);
    else if (exchange.verdict == RADIUS_NO_REPLY && errno == ETIMEDOUT)
        error_set(error,
                  "no response from the RADIUS server %s: it is down, or has another secret for us",
                  server);
    else if (exchange.verdict == RADIUS_NO_REPLY)
        error_set(error, "no response from the RADIUS server %s: %s", server, strerror(errno));
    return exchange.verdict;
}

static enum radius_verdict ask_each_server(const struct radius_query *query, rc_handle *radcli,
                                           char error[ERROR_SIZE])
{
    const SERVER *servers = rc_conf_srv(radcli, "authserver");
    enum radius_verdict verdict = RADIUS_NO_REPLY;
    for (int i = 0; i < servers->max && !is_final(verdict); i++)
        verdict = ask_server(query, radcli, servers, i, error);
    return verdict;
}

/* The file's `namespace` names the network namespace from which the servers are reached. */
static enum radius_verdict ask_from_namespace(const struct radius_query *query, rc_handle *radcli,
                                              const char *name, char error[ERROR_SIZE])
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "/var/run/netns/%s", name);
    const int own = open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC);
    const int other = own >= 0 ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    enum radius_verdict verdict = RADIUS_NO_REPLY;
    const bool entered = other >= 0 && setns(other, CLONE_NEWNET) == 0;
    if (entered)
        verdict = ask_each_server(query, radcli, error);
    if (!entered || setns(own, CLONE_NEWNET) != 0) {
        error_set(error, "cannot use the network namespace %s: %s", name, strerror(errno));
        verdict = RADIUS_NO_REPLY;
    }
    file_close(other);
    file_close(own);
    return verdict;
}

static enum radius_verdict ask_over_tls(const struct radius_query *query, rc_handle *radcli,
                                        char error[ERROR_SIZE])
{
    VALUE_PAIR *sent =
        rc_avpair_gen(radcli, NULL, query->attributes.data, (int)query->attributes.size, 0);
    VALUE_PAIR *received = NULL;
    const int result =
        sent != NULL ? rc_aaa(radcli, 0, sent, &received, NULL, 0, PW_ACCESS_REQUEST) : ERROR_RC;
    rc_avpair_free(received);
    rc_avpair_free(sent);
    if (result == OK_RC)
        return RADIUS_ACCEPTED;
    if (result == REJECT_RC || result == CHALLENGE_RC)
        return RADIUS_REJECTED;
    error_set(error, "no valid response from the RADIUS server");
    return RADIUS_NO_REPLY;
}

enum radius_verdict radius_client_ask(const struct radius_query *query, char error[ERROR_SIZE])
{
    rc_handle *radcli = read_config(query->config, error);
    if (radcli == NULL)
        return RADIUS_NO_REPLY;
    const rc_socket_type transport = rc_get_socket_type(radcli);
    const char *namespace = rc_conf_str(radcli, "namespace");
    enum radius_verdict verdict;
    if (transport == RC_SOCKET_TLS || transport == RC_SOCKET_DTLS)
        verdict = ask_over_tls(query, radcli, error);
    else if (namespace != NULL)
        verdict = ask_from_namespace(query, radcli, namespace, error);
    else
        verdict = ask_each_server(query, radcli, error);
    rc_destroy(radcli);
    return verdict;
}
