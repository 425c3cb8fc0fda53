#include "common/system/listener/connection.h"

#include <errno.h>
#include <event2/buffer.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/system/events.h"
#include "common/system/socket.h"

#define LENGTH_SIZE 2
#define READ_SIZE 4096
/* A client with this much unsent gets no further request served until it reads. */
#define PAUSE_SIZE 16384
#define PACKETS_PER_TURN 8

struct connection {
    struct pool *pool;
    struct listener_client client;
    int fd;
    struct event *readable;
    struct event *writable;
    struct event *idle;
    struct evbuffer *input;
    struct evbuffer *output;
    uint64_t owner; /* the user, IPv4 address or IPv6 /64 */
    unsigned share; /* how many connections the owner holds */
    int64_t active_at;
    size_t unanswered;
    bool finished; /* the client has sent all it will */
    bool broken;
};

struct pool {
    struct event_base *base;
    enum listener_transport transport;
    const struct listener_options *options;
    struct listener_counters *counters;
    uint32_t serial; /* keeps a late reply from reaching a slot's next connection */
    /* Many daemons never see a connection, so these are allocated for the first one. */
    struct connection **slots; /* options->connections_max of them */
    uint8_t *request;          /* LISTENER_STREAM_MAX bytes each */
    uint8_t *reply;
};

/* A channel is a serial number above the slot's index. */
static size_t channel_slot(uint64_t channel)
{
    return (size_t)(channel & UINT32_MAX);
}

static unsigned pool_size(const struct pool *pool)
{
    return pool->slots != NULL ? pool->options->connections_max : 0;
}

static void pool_count_shares(const struct pool *pool, uint64_t owner)
{
    unsigned share = 0;
    for (unsigned i = 0; i < pool_size(pool); i++)
        share += pool->slots[i] != NULL && pool->slots[i]->owner == owner ? 1 : 0;
    for (unsigned i = 0; i < pool_size(pool); i++)
        if (pool->slots[i] != NULL && pool->slots[i]->owner == owner)
            pool->slots[i]->share = share;
}

static void connection_free(struct connection *connection)
{
    connection->pool->slots[channel_slot(connection->client.channel)] = NULL;
    pool_count_shares(connection->pool, connection->owner);
    events_release(connection->readable);
    events_release(connection->writable);
    events_release(connection->idle);
    if (connection->input != NULL)
        evbuffer_free(connection->input);
    if (connection->output != NULL)
        evbuffer_free(connection->output);
    close(connection->fd);
    free(connection);
}

static void connection_touch(struct connection *connection)
{
    connection->active_at = clock_now();
    events_schedule(connection->idle, connection->pool->options->idle_ms);
}

static bool connection_send(struct connection *connection, const uint8_t *message, size_t size)
{
    if (connection->broken || size > LISTENER_STREAM_MAX)
        return false;
    const struct pool *pool = connection->pool;
    if (connection->client.transport == LISTENER_UNIX) {
        connection->broken = send(connection->fd, message, size, MSG_NOSIGNAL) < 0;
    } else if (evbuffer_get_length(connection->output) + size > pool->options->backlog_max) {
        pool->counters->displaced++;
        connection->broken = true;
    } else {
        uint16_t length = htons((uint16_t)size);
        connection->broken = evbuffer_add(connection->output, &length, LENGTH_SIZE) != 0 ||
                             evbuffer_add(connection->output, message, size) != 0;
    }
    return !connection->broken;
}

/* Handles the request in the pool's buffer. */
static void connection_handle(struct connection *connection, size_t size)
{
    struct pool *pool = connection->pool;

    connection_touch(connection);
    connection->unanswered++;
    size_t reply_size =
        pool->options->handler(pool->options->context, &connection->client, pool->request, size,
                               pool->reply, LISTENER_STREAM_MAX);
    if (reply_size > 0) {
        connection->unanswered -= connection->unanswered > 0 ? 1 : 0;
        connection_send(connection, pool->reply, reply_size);
    }
}

static bool failed_for_good(ssize_t result)
{
    return result < 0 && errno != EAGAIN && errno != EINTR;
}

static void unix_serve(struct connection *connection)
{
    uint8_t *request = connection->pool->request;

    for (int i = 0; i < PACKETS_PER_TURN && !connection->broken; i++) {
        ssize_t size = recv(connection->fd, request, LISTENER_STREAM_MAX, 0);
        if (size <= 0) {
            connection->broken = size == 0 || failed_for_good(size);
            return;
        }
        connection_handle(connection, (size_t)size);
    }
}

static bool tcp_paused(const struct connection *connection)
{
    return evbuffer_get_length(connection->output) >= PAUSE_SIZE;
}

/* Whether a whole request is waiting, and its size. One that is too long breaks the connection. */
static bool tcp_next_request(struct connection *connection, size_t *size)
{
    const size_t most = connection->pool->options->request_max;
    uint16_t length = 0;

    if (evbuffer_copyout(connection->input, &length, LENGTH_SIZE) != LENGTH_SIZE)
        return false;
    *size = ntohs(length);
    if (most != 0 && *size > most)
        connection->broken = true;
    return !connection->broken && evbuffer_get_length(connection->input) >= LENGTH_SIZE + *size;
}

static void tcp_handle_requests(struct connection *connection)
{
    size_t size = 0;
    while (!connection->broken && !tcp_paused(connection) && tcp_next_request(connection, &size)) {
        evbuffer_drain(connection->input, LENGTH_SIZE);
        evbuffer_remove(connection->input, connection->pool->request, size);
        connection_handle(connection, size);
    }
}

static void tcp_write(struct connection *connection)
{
    if (connection->broken || evbuffer_get_length(connection->output) == 0)
        return;
    int written = evbuffer_write(connection->output, connection->fd);
    if (written > 0)
        connection_touch(connection);
    connection->broken = failed_for_good(written);
}

static void event_want(struct event *event, bool wanted)
{
    if (wanted)
        event_add(event, NULL);
    else
        event_del(event);
}

static void tcp_serve(struct connection *connection, bool readable)
{
    if (readable && !connection->broken) {
        int size = evbuffer_read(connection->input, connection->fd, READ_SIZE);
        connection->finished = size == 0;
        connection->broken = failed_for_good(size);
    }
    tcp_handle_requests(connection);
    tcp_write(connection);

    size_t size = 0;
    bool behind = tcp_next_request(connection, &size);
    bool busy = behind || evbuffer_get_length(connection->output) > 0;
    event_want(connection->readable, !connection->finished && !behind);
    event_want(connection->writable, busy);
    if (connection->finished && !busy && connection->unanswered == 0)
        connection->broken = true;
}

/* Connections end only here or in pool_accept(), so never while a handler is using them. */
static void on_event(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    struct connection *connection = argument;

    if ((what & EV_TIMEOUT) != 0) {
        connection->pool->counters->timed_out++;
        connection->broken = true;
    } else if (connection->client.transport == LISTENER_TCP) {
        tcp_serve(connection, (what & EV_READ) != 0);
    } else if ((what & EV_READ) != 0) {
        unix_serve(connection);
    }
    if (connection->broken)
        connection_free(connection);
}

static bool connection_identify(struct connection *connection, const struct sockaddr_storage *peer)
{
    struct listener_client *client = &connection->client;

    if (client->transport == LISTENER_UNIX) {
        struct ucred credentials;
        socklen_t size = sizeof credentials;
        if (getsockopt(connection->fd, SOL_SOCKET, SO_PEERCRED, &credentials, &size) != 0)
            return false;
        client->uid = credentials.uid;
        connection->owner = credentials.uid;
        return true;
    }
    client->uid = UINT32_MAX;
    endpoint_from_sockaddr(&client->peer, (const struct sockaddr *)peer);
    memcpy(&connection->owner, client->peer.address.bytes, sizeof connection->owner);
    return socket_set(connection->fd, IPPROTO_TCP, TCP_NODELAY, 1);
}

static bool connection_start(struct connection *connection)
{
    struct event_base *base = connection->pool->base;
    int fd = connection->fd;

    connection->readable = event_new(base, fd, EV_READ | EV_PERSIST, on_event, connection);
    connection->writable = event_new(base, fd, EV_WRITE | EV_PERSIST, on_event, connection);
    connection->idle = evtimer_new(base, on_event, connection);
    connection->input = evbuffer_new();
    connection->output = evbuffer_new();
    if (connection->readable == NULL || connection->writable == NULL || connection->idle == NULL ||
        connection->input == NULL || connection->output == NULL)
        return false;
    connection_touch(connection);
    return event_add(connection->readable, NULL) == 0;
}

/* Returns a free slot, having made one if need be. */
static unsigned pool_make_room(const struct pool *pool)
{
    unsigned victim = 0;
    for (unsigned i = 0; i < pool_size(pool); i++) {
        const struct connection *other = pool->slots[i];
        if (other == NULL)
            return i;
        const struct connection *worst = pool->slots[victim];
        if (other->share > worst->share ||
            (other->share == worst->share && other->active_at < worst->active_at))
            victim = i;
    }
    pool->counters->displaced++;
    connection_free(pool->slots[victim]);
    return victim;
}

static bool pool_allocate(struct pool *pool)
{
    if (pool->request == NULL)
        pool->request = malloc(LISTENER_STREAM_MAX);
    if (pool->reply == NULL)
        pool->reply = malloc(LISTENER_STREAM_MAX);
    if (pool->slots == NULL)
        pool->slots = calloc(pool->options->connections_max, sizeof(struct connection *));
    return pool->request != NULL && pool->reply != NULL && pool->slots != NULL;
}

void pool_accept(void *context, int fd, const struct sockaddr_storage *peer)
{
    struct pool *pool = context;
    struct connection *connection = pool_allocate(pool) ? calloc(1, sizeof *connection) : NULL;
    if (connection == NULL) {
        close(fd);
        return;
    }
    unsigned slot = pool_make_room(pool);
    connection->pool = pool;
    connection->fd = fd;
    connection->client.transport = pool->transport;
    connection->client.channel = (uint64_t)++pool->serial << 32 | slot;
    pool->slots[slot] = connection;
    if (!connection_identify(connection, peer) || !connection_start(connection)) {
        connection_free(connection);
        return;
    }
    pool_count_shares(pool, connection->owner);
}

static struct connection *pool_find(const struct pool *pool, const struct listener_client *client)
{
    size_t slot = channel_slot(client->channel);
    struct connection *connection = slot < pool_size(pool) ? pool->slots[slot] : NULL;
    return connection != NULL && connection->client.channel == client->channel ? connection : NULL;
}

bool pool_reply(const struct pool *pool, const struct listener_client *client,
                const uint8_t *message, size_t size, bool last)
{
    struct connection *connection = pool_find(pool, client);
    if (connection == NULL)
        return false;
    if (last && connection->unanswered > 0)
        connection->unanswered--;
    event_active(connection->writable, EV_WRITE, 0);
    return connection_send(connection, message, size);
}

size_t pool_backlog(const struct pool *pool, const struct listener_client *client)
{
    const struct connection *connection = pool_find(pool, client);
    return connection != NULL ? evbuffer_get_length(connection->output) : 0;
}

struct pool *pool_new(struct event_base *base, enum listener_transport transport,
                      const struct listener_options *options, struct listener_counters *counters)
{
    struct pool *pool = malloc(sizeof *pool);
    if (pool != NULL)
        *pool = (struct pool){
            .base = base, .transport = transport, .options = options, .counters = counters};
    return pool;
}

void pool_free(struct pool *pool)
{
    if (pool == NULL)
        return;
    for (unsigned i = 0; i < pool_size(pool); i++)
        if (pool->slots[i] != NULL)
            connection_free(pool->slots[i]);
    free(pool->slots);
    free(pool->request);
    free(pool->reply);
    free(pool);
}
