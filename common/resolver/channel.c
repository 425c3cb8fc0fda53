#include "common/resolver/channel.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include "common/dns/builder.h"
#include "common/dns/option.h"
#include "common/hash.h"
#include "common/macros.h"
#include "common/resolver/cares.h"
#include "common/resolver/records.h"
#include "common/resolver/wait.h"

#define LENGTH_SIZE 2 /* of the length before each message on a stream */
#define MOST_READS 16 /* of unusable datagrams, before the deadline is looked at again */

static bool runs_on_1_22(void)
{
    int version = 0;
    ares_version(&version);
    return version >= CARES_RELEASE_1_22;
}

/* Relays pass each ID on once. So each try has a new one, which is the same for both groups. */
static struct option_query option_of_try(const struct channel *channel)
{
    const struct query *query = channel->query;
    return (struct option_query){
        .id = hash_mix(query->seed + channel->attempt),
        .attempt = channel->attempt,
        .flags = (uint8_t)((channel->attempt > 0 ? OPTION_QUERY_FLOOD : 0) |
                           (query->question.force ? OPTION_QUERY_FORCE : 0)),
    };
}

/*
 * From 1.22 on, c-ares refuses to write a name with bytes beyond ASCII. It is then given `_` for
 * each such byte, and the socket functions exchange the question's name in both directions.
 * Returns whether the name was changed.
 */
static bool mask_name(uint8_t *name)
{
    bool changed = false;
    for (; name[0] != 0; name += name[0] + 1) {
        for (size_t i = 1; i <= name[0]; i++) {
            const uint8_t byte = name_fold(name[i]);
            if ((byte >= 'a' && byte <= 'z') || (byte >= '0' && byte <= '9') || byte == '-' ||
                byte == '_')
                continue;
            name[i] = '_';
            changed = true;
        }
    }
    return changed;
}

/*
 * c-ares may open a socket for each try and close the one before. All of them are duplicates of one
 * socket, so that a late answer to an earlier try still arrives.
 */
static ares_socket_t on_socket(int family, int type, int protocol, void *context)
{
    struct channel *channel = context;
    (void)family;
    (void)protocol;
    /* With RES_OPTIONS=use-vc, c-ares 1.34 frames its messages as for TCP, whatever we ask. */
    channel->stream = type == SOCK_STREAM;
    return fcntl(channel->transport.fd, F_DUPFD_CLOEXEC, 0);
}

static int on_close(ares_socket_t socket, void *context)
{
    (void)context;
    return close(socket);
}

/* A socket that is connected to a group would not receive the unicast answers. */
static int on_connect(ares_socket_t socket, const struct sockaddr *address, ares_socklen_t size,
                      void *context)
{
    struct channel *channel = context;
    (void)socket;
    (void)size;
    return endpoint_from_sockaddr(&channel->server, address) ? 0 : -1;
}

static void send_on_links(struct channel *channel, const uint8_t *data, size_t size)
{
    struct query *query = channel->query;
    const bool everywhere = channel->attempt > 0 || query->policy->ipv4_neighbours;
    for (size_t i = 0; i < query->links->count; i++) {
        if ((everywhere || !query->reached[i]) &&
            transport_send_on_link(&channel->transport, &query->links->items[i], &channel->server,
                                   data, size))
            channel->sent = query->reached[i] = true;
    }
}

/* c-ares repeats a message byte for byte, so we write the number of the try into our option. */
static bool prepare_message(struct channel *channel, uint8_t *data, size_t size)
{
    struct message message;
    struct mesh_option option;
    if (!message_parse(&message, data, size) || !option_find(&message, &option))
        return false;
    const struct option_query this_try = option_of_try(channel);
    struct writer body = writer_of(data + (option.body.data - data), option.body.size);
    option_query_write(&body, &this_try);
    if (channel->masked)
        name_copy(data + DNS_HEADER_SIZE, channel->query->question.name);
    channel->id = message.id;
    return true;
}

/* A datagram that cannot be sent counts as lost, or c-ares would use up all its tries at once. */
static ares_ssize_t on_send(ares_socket_t socket, const struct iovec *pieces, int count,
                            void *context)
{
    struct channel *channel = context;
    uint8_t frame[DNS_CLASSIC_SIZE];
    struct writer whole = writer_of(frame, sizeof frame);
    const size_t start = channel->stream ? LENGTH_SIZE : 0;
    (void)socket;
    for (int i = 0; i < count; i++)
        writer_bytes(&whole, pieces[i].iov_base, pieces[i].iov_len);
    if (whole.failed || whole.at < start ||
        !prepare_message(channel, frame + start, whole.at - start)) {
        errno = EMSGSIZE;
        return -1;
    }
    channel->last_try = microseconds_now();
    if (channel->transport.kind == TRANSPORT_DAEMON)
        channel->sent = transport_send_daemon(&channel->transport, frame + start, whole.at - start);
    else
        send_on_links(channel, frame + start, whole.at - start);
    channel->attempt++;
    return (ares_ssize_t)whole.at;
}

static bool answers_our_query(const struct channel *channel, const struct message *reply)
{
    const struct resolver_question *question = &channel->query->question;
    return message_answers(reply, channel->id, question->name, question->type);
}

/*
 * c-ares would end the query at an echo of it, at a damaged message, or at one node's denial. But
 * no single node of a group can know that a name is missing.
 */
static bool may_end_query(struct channel *channel, const struct transport_message *message,
                          struct message *reply)
{
    if (!message_parse(reply, message->data, message->size) || (reply->flags & DNS_FLAG_QR) == 0 ||
        reply->opcode != DNS_OPCODE_QUERY)
        return false;
    if (message->from_daemon || reply->rcode == DNS_RCODE_NOERROR)
        return true;
    if (reply->rcode == DNS_RCODE_SERVFAIL && answers_our_query(channel, reply))
        channel->heard_servfail = true;
    return false;
}

static enum transport_receipt
receive_reply(struct channel *channel, struct transport_message *message, struct message *reply)
{
    for (unsigned i = 0; i < MOST_READS; i++) {
        const enum transport_receipt receipt = transport_receive(&channel->transport, message);
        if (receipt == TRANSPORT_RECEIVED ? may_end_query(channel, message, reply)
                                          : receipt != TRANSPORT_REJECTED)
            return receipt;
    }
    return TRANSPORT_EMPTY;
}

/*
 * c-ares gets one message in each turn of the loop, so that no flood can hold it past the deadline.
 * It takes replies only from its server, so the group is reported as their source.
 */
static ares_ssize_t on_receive(ares_socket_t socket, void *buffer, size_t room, int flags,
                               struct sockaddr *from, ares_socklen_t *from_size, void *context)
{
    struct channel *channel = context;
    struct transport_message *message = &channel->query->answer->message;
    struct message reply;
    (void)socket;
    (void)flags;
    const enum transport_receipt receipt =
        channel->may_read ? receive_reply(channel, message, &reply) : TRANSPORT_EMPTY;
    channel->may_read = false;
    if (receipt != TRANSPORT_RECEIVED) {
        errno = receipt == TRANSPORT_BROKEN ? ECONNRESET : EAGAIN;
        return -1;
    }
    channel->rcode = reply.rcode;

    struct writer frame = writer_of(buffer, room);
    if (channel->stream)
        writer_u16(&frame, (uint16_t)message->size);
    const size_t question_at = frame.at + DNS_HEADER_SIZE;
    writer_bytes(&frame, message->data, message->size);
    if (channel->masked && !frame.failed && answers_our_query(channel, &reply))
        mask_name(frame.data + question_at);
    if (from != NULL) {
        struct sockaddr_storage server;
        const socklen_t size = endpoint_to_sockaddr(&channel->server, &server);
        *from_size = MIN_OF(*from_size, size);
        memcpy(from, &server, *from_size);
    }
    return (ares_ssize_t)frame.at;
}

static void read_entry(struct resolver_answer *answer, const uint8_t *reply, size_t size)
{
    cache_entry_start(&answer->entry, clock_now(), answer->message.from.ifindex);
    records_read(&answer->entry, reply, size, answer->message.from_daemon);
}

static void on_result(void *context, int status, int timeouts, unsigned char *reply, int size)
{
    struct channel *channel = context;
    (void)timeouts;
    channel->state = status == ARES_SUCCESS ? CHANNEL_REPLIED : CHANNEL_FAILED;
    if (status == ARES_SUCCESS)
        read_entry(channel->query->answer, reply, (size_t)size);
}

/*
 * The daemon is reached through its UNIX socket, for which c-ares has no kind of server. It is told
 * of the daemon's local DNS address instead.
 */
static bool set_servers(const struct channel *channel, uint32_t copies)
{
    static const struct address loopback = {4, {127, 0, 0, 1}};
    const struct policy *policy = channel->query->policy;
    const struct address *const addresses[] = {[TRANSPORT_DAEMON] = &loopback,
                                               [TRANSPORT_IPV6] = &policy->group6,
                                               [TRANSPORT_IPV4] = &policy->group4};
    const struct address *address = addresses[channel->transport.kind];
    struct ares_addr_port_node servers[CHANNEL_MOST_TRIES];
    for (uint32_t i = 0; i < copies; i++) {
        servers[i] = (struct ares_addr_port_node){.next = i + 1 < copies ? &servers[i + 1] : NULL,
                                                  .family = address_family(address),
                                                  .udp_port = policy->port,
                                                  .tcp_port = policy->port};
        memcpy(&servers[i].addr, address->bytes, address->size);
    }
    return address->size != 0 && ares_set_servers_ports(channel->ares, servers) == ARES_SUCCESS;
}

/*
 * c-ares doubles the time-out after each round of its servers, but our tries are evenly spaced.
 * From 1.22 on the time-out can be capped. Earlier releases get the server once for each try, and
 * make one round. The other options keep the host's resolver set-up out of the channel.
 */
static bool start_ares(struct channel *channel, uint32_t tries, uint32_t timeout_ms)
{
    static const struct ares_socket_functions functions = {on_socket, on_close, on_connect,
                                                           on_receive, on_send};
    const bool can_cap = runs_on_1_22();
    char lookups[] = "b";
    char no_file[] = "/dev/null";
    struct ares_options options = {
        .flags = ARES_FLAG_EDNS | ARES_FLAG_IGNTC | ARES_FLAG_NOCHECKRESP,
        .timeout = (int)timeout_ms,
        .tries = can_cap ? (int)tries : 1,
        .ndots = 1,
        .lookups = lookups,
        .ednspsz = TRANSPORT_MESSAGE_SIZE,
        .resolvconf_path = no_file,
    };
    int given = ARES_OPT_FLAGS | ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_NDOTS |
                ARES_OPT_SERVERS | ARES_OPT_DOMAINS | ARES_OPT_LOOKUPS | ARES_OPT_SORTLIST |
                ARES_OPT_EDNSPSZ | ARES_OPT_RESOLVCONF;
#ifdef ARES_OPT_MAXTIMEOUTMS
    options.maxtimeout = options.timeout;
    given |= ARES_OPT_MAXTIMEOUTMS;
#endif
    /* Linux needs no ares_library_init(), and the program may be using c-ares itself. */
    if (ares_init_options(&channel->ares, &options, given) != ARES_SUCCESS)
        return false;
    ares_set_socket_functions(channel->ares, &functions, channel);
    return set_servers(channel, can_cap ? 1 : tries);
}

/* ares_query() cannot add an EDNS option, so c-ares is given a whole message. */
static void submit_query(struct channel *channel)
{
    const struct query *query = channel->query;
    const struct option_query first_try = option_of_try(channel);
    uint8_t name[NAME_SIZE];
    uint8_t option[OPTION_HEAD_SIZE + OPTION_QUERY_SIZE];
    uint8_t data[DNS_CLASSIC_SIZE];
    struct builder builder;
    name_copy(name, query->question.name);
    channel->masked = runs_on_1_22() && mask_name(name);
    builder_start(&builder, data, sizeof data, (uint16_t)hash_mix(~query->seed), 0);
    builder_question(&builder, name, query->question.type);
    builder_edns(&builder, option, option_for_client(option, &first_try));
    const size_t size = builder_finish(&builder);
    channel->state = CHANNEL_WAITING;
    ares_send(channel->ares, data, (int)size, on_result, channel);
}

bool channel_start(struct channel *channel, struct query *query, enum transport_kind kind,
                   uint8_t attempt, uint32_t tries, uint32_t timeout_ms)
{
    *channel = (struct channel){
        .state = CHANNEL_FAILED,
        .attempt = attempt,
        .transport = {.kind = kind, .port = query->policy->port, .links = query->links},
        .query = query,
    };
    if (!transport_open(&channel->transport) || !start_ares(channel, tries, timeout_ms))
        return false;
    submit_query(channel);
    /* On a stream c-ares writes only when it is told that it can. */
    if (channel->stream) {
        struct pollfd watch;
        channel_watch(channel, &watch, 0);
        watch.revents = POLLOUT;
        channel_process(channel, &watch);
    }
    return channel->sent;
}

void channel_close(struct channel *channel)
{
    if (channel->ares != NULL)
        ares_destroy(channel->ares);
    if (channel->state != CHANNEL_UNUSED && channel->transport.fd >= 0)
        close(channel->transport.fd);
}

int64_t channel_watch(const struct channel *channel, struct pollfd *watch, int64_t most)
{
    ares_socket_t sockets[ARES_GETSOCK_MAXNUM];
    struct timeval left;
    *watch = (struct pollfd){.fd = -1};
    if (channel->state != CHANNEL_WAITING)
        return most;
    /* They are all the same socket, so it is enough to watch one. */
    const unsigned wanted = (unsigned)ares_getsock(channel->ares, sockets, 1);
    if (ARES_GETSOCK_READABLE(wanted, 0))
        *watch = (struct pollfd){sockets[0], POLLIN, 0};
    if (ARES_GETSOCK_WRITABLE(wanted, 0))
        *watch = (struct pollfd){sockets[0], POLLIN | POLLOUT, 0};
    if (ares_timeout(channel->ares, NULL, &left) == NULL)
        return most;
    /* 1.18 rounds down to a millisecond, and we would wake before anything is due. */
    return MIN_OF((int64_t)left.tv_sec * 1000000 + left.tv_usec + MILLISECOND, most);
}

void channel_process(struct channel *channel, const struct pollfd *watch)
{
    if (channel->state != CHANNEL_WAITING)
        return;
    if ((watch->revents & POLLNVAL) != 0) {
        channel->state = CHANNEL_FAILED;
        return;
    }
    channel->may_read = (watch->revents & ~POLLOUT) != 0;
    ares_process_fd(channel->ares, channel->may_read ? watch->fd : ARES_SOCKET_BAD,
                    (watch->revents & POLLOUT) != 0 ? watch->fd : ARES_SOCKET_BAD);
}

bool channel_read_further(struct channel *channel, struct resolver_answer *answer)
{
    struct message reply;
    if (receive_reply(channel, &answer->message, &reply) != TRANSPORT_RECEIVED ||
        !answers_our_query(channel, &reply))
        return false;
    read_entry(answer, answer->message.data, answer->message.size);
    return true;
}
