#include "common/resolver/channel.h"

#define CARES_NO_DEPRECATED /* 1.18 has none of the successors */
#include <ares.h>
#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <sys/uio.h>

#include "common/macros.h"

#define MOST_QUERIES 32 /* older ones can no longer be answered */
#define LENGTH_SIZE 2   /* before each message on a stream */
#define QUERY_SIZE (DNS_HEADER_SIZE + NAME_SIZE + 4)
#define SERVER 0xefff01fb /* 239.255.1.251 stands for wherever `send` sends */
/* c-ares only tells its sockets apart by number. These are no descriptor of the program's. */
#define FIRST_SOCKET (INT_MAX / 2)

struct query {
    uint16_t id;
    ares_socket_t socket;
};

struct channel {
    ares_channel ares;
    const uint8_t *name;
    uint16_t type;
    channel_send *send;
    void *context;

    ares_socket_t last_socket;
    bool stream; /* RES_OPTIONS=use-vc makes c-ares 1.34 speak as over TCP, whatever we say */
    struct sockaddr_in server;
    size_t query_count;
    struct query queries[MOST_QUERIES];
    bool sent;
    bool answered;

    /* The last query as c-ares wrote it, behind a length; made into the reply that it reads. */
    uint8_t frame[LENGTH_SIZE + QUERY_SIZE];
    size_t message_size;
    struct reader unread;
};

static ares_socket_t on_socket(int family, int type, int protocol, void *context)
{
    struct channel *channel = context;
    (void)family;
    (void)protocol;
    channel->stream = type == SOCK_STREAM;
    return ++channel->last_socket;
}

static int on_close(ares_socket_t socket, void *context)
{
    (void)socket;
    (void)context;
    return 0;
}

static int on_connect(ares_socket_t socket, const struct sockaddr *address, ares_socklen_t size,
                      void *context)
{
    struct channel *channel = context;
    (void)socket;
    memcpy(&channel->server, address, MIN_OF(size, sizeof channel->server));
    return 0;
}

/* A failure is kept from c-ares, which would give up the earlier queries too. */
static ares_ssize_t on_send(ares_socket_t socket, const struct iovec *pieces, int count,
                            void *context)
{
    struct channel *channel = context;
    const size_t skipped = channel->stream ? 0 : LENGTH_SIZE;
    struct writer frame = writer_of(channel->frame + skipped, sizeof channel->frame - skipped);
    for (int i = 0; i < count; i++)
        writer_bytes(&frame, pieces[i].iov_base, pieces[i].iov_len);
    if (frame.failed || frame.at < LENGTH_SIZE + DNS_HEADER_SIZE) {
        errno = EMSGSIZE;
        return -1;
    }
    channel->message_size = skipped + frame.at - LENGTH_SIZE;
    struct reader header = reader_of(channel->frame + LENGTH_SIZE, DNS_HEADER_SIZE);
    const uint16_t id = reader_u16(&header);
    channel->queries[channel->query_count++ % MOST_QUERIES] = (struct query){id, socket};
    channel->sent = channel->send(channel->context, id);
    return (ares_ssize_t)frame.at;
}

/* c-ares takes replies from its server alone, so that is where we say they came from. */
static ares_ssize_t on_receive(ares_socket_t socket, void *buffer, size_t room, int flags,
                               struct sockaddr *from, ares_socklen_t *from_size, void *context)
{
    struct channel *channel = context;
    const size_t size = MIN_OF(room, reader_left(&channel->unread));
    (void)socket;
    (void)flags;
    if (size == 0) {
        errno = EAGAIN;
        return -1;
    }
    memcpy(buffer, reader_take(&channel->unread, size), size);
    if (from != NULL && *from_size >= sizeof channel->server) {
        memcpy(from, &channel->server, sizeof channel->server);
        *from_size = sizeof channel->server;
    }
    return (ares_ssize_t)size;
}

static void on_answer(void *context, int status, int timeouts, unsigned char *reply, int size)
{
    struct channel *channel = context;
    (void)status;
    (void)timeouts;
    channel->answered |= reply != NULL && size > 0;
}

/* With all of these given, c-ares has no reason to read the host's resolver set-up. */
static bool start_ares(struct channel *channel)
{
    static const struct ares_socket_functions functions = {on_socket, on_close, on_connect,
                                                           on_receive, on_send};
    struct in_addr server = {htonl(SERVER)};
    char lookups[] = "b";
    char no_file[] = "/dev/null";
    struct ares_options options = {
        .flags = ARES_FLAG_IGNTC | ARES_FLAG_NOCHECKRESP | ARES_FLAG_NORECURSE | ARES_FLAG_STAYOPEN,
        .timeout = 3600 * 1000,
        .tries = 1,
        .ndots = 1,
        .servers = &server,
        .nservers = 1,
        .lookups = lookups,
        .resolvconf_path = no_file,
    };
    const int given = ARES_OPT_FLAGS | ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_NDOTS |
                      ARES_OPT_SERVERS | ARES_OPT_DOMAINS | ARES_OPT_LOOKUPS | ARES_OPT_SORTLIST |
                      ARES_OPT_RESOLVCONF;
    /* No ares_library_init(): Linux needs none, and the program may be using c-ares itself. */
    if (ares_init_options(&channel->ares, &options, given) != ARES_SUCCESS)
        return false;
    ares_set_socket_functions(channel->ares, &functions, channel);
    return true;
}

struct channel *channel_open(const uint8_t *name, uint16_t type, channel_send *send, void *context)
{
    struct channel *channel = malloc(sizeof *channel);
    if (channel == NULL)
        return NULL;
    *channel = (struct channel){
        .name = name, .type = type, .send = send, .context = context, .last_socket = FIRST_SOCKET};
    if (start_ares(channel))
        return channel;
    free(channel);
    return NULL;
}

void channel_close(struct channel *channel)
{
    ares_destroy(channel->ares);
    free(channel);
}

/* c-ares 1.34 refuses names beyond ASCII, so it is told of a `_` for each such byte. */
static const char *plain_text(const uint8_t *name, char text[NAME_TEXT_SIZE])
{
    uint8_t plain[NAME_SIZE];
    name_copy(plain, name);
    for (uint8_t *label = plain; label[0] != 0; label += label[0] + 1) {
        for (size_t i = 1; i <= label[0]; i++) {
            if (label[i] >= 0x80 || (!isalnum(label[i]) && label[i] != '-'))
                label[i] = '_';
        }
    }
    return name_to_text(plain, text);
}

bool channel_ask(struct channel *channel)
{
    char text[NAME_TEXT_SIZE];
    channel->sent = false;
    ares_query(channel->ares, plain_text(channel->name, text), DNS_CLASS_IN, channel->type,
               on_answer, channel);
    if (channel->stream)
        ares_process_fd(channel->ares, ARES_SOCKET_BAD, channel->last_socket);
    return channel->sent;
}

static const struct query *find_query(const struct channel *channel, uint16_t id)
{
    for (size_t i = 0; i < MIN_OF(channel->query_count, MOST_QUERIES); i++) {
        if (channel->queries[i].id == id)
            return &channel->queries[i];
    }
    return NULL;
}

bool channel_expects(const struct channel *channel, const struct message *reply)
{
    return reply->opcode == DNS_OPCODE_QUERY && find_query(channel, reply->id) != NULL &&
           message_answers(reply, reply->id, channel->name, channel->type);
}

bool channel_deliver(struct channel *channel, const struct message *reply)
{
    const struct query *query = find_query(channel, reply->id);
    if (query == NULL)
        return false;
    struct writer head = writer_of(channel->frame, sizeof channel->frame);
    writer_u16(&head, (uint16_t)channel->message_size);
    writer_u16(&head, reply->id);
    writer_u16(&head, DNS_FLAG_QR);
    channel->unread = reader_of(channel->frame, LENGTH_SIZE + channel->message_size);
    if (!channel->stream)
        reader_take(&channel->unread, LENGTH_SIZE);

    channel->answered = false;
    /* On a stream, one call may read the length alone. */
    for (unsigned call = 0; call < 2 && reader_left(&channel->unread) > 0; call++)
        ares_process_fd(channel->ares, query->socket, ARES_SOCKET_BAD);
    return channel->answered;
}
