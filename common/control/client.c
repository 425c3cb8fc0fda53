#include <errno.h>
#include <poll.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/control/control.h"
#include "common/system/file.h"
#include "common/system/socket.h"

#define CONNECT_SECONDS 3
#define FIRST_CAPACITY 16384

struct control_client {
    int fd;
    char *buffer;
    size_t capacity;
    size_t start; /* of the first line not yet handed out */
    size_t end;
};

static int connect_to(const char *path)
{
    static const struct timeval limit = {.tv_sec = CONNECT_SECONDS};

    struct sockaddr_un address;
    if (!socket_unix_address(&address, path))
        return -1;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit) != 0 ||
        connect(fd, (const struct sockaddr *)&address, sizeof address) != 0) {
        file_close(fd);
        return -1;
    }
    return fd;
}

/* Returns the line's size, or 0 if it does not fit. Takes over `arguments`. */
static size_t format_request(char line[CONTROL_REQUEST_MAX], const char *command, json_t *arguments)
{
    json_t *request = arguments != NULL ? arguments : json_object();
    size_t size = 0;

    if (json_object_set_new(request, "version", json_integer(CONTROL_VERSION)) == 0 &&
        json_object_set_new(request, "command", json_string(command)) == 0)
        size = json_dumpb(request, line, CONTROL_REQUEST_MAX, JSON_COMPACT);
    json_decref(request);
    if (size == 0 || size >= CONTROL_REQUEST_MAX)
        return 0;
    line[size] = '\n';
    return size + 1;
}

struct control_client *control_open(const char *path, const char *command, json_t *arguments)
{
    char line[CONTROL_REQUEST_MAX];
    size_t size = format_request(line, command, arguments);
    if (size == 0) {
        errno = EMSGSIZE;
        return NULL;
    }
    struct control_client *client = calloc(1, sizeof *client);
    if (client == NULL)
        return NULL;
    client->capacity = FIRST_CAPACITY;
    client->buffer = malloc(client->capacity);
    client->fd = client->buffer != NULL ? connect_to(path) : -1;
    /* After EPIPE, the daemon's reason for hanging up is still there to read. */
    if (client->fd < 0 || (send(client->fd, line, size, MSG_NOSIGNAL) < 0 && errno != EPIPE)) {
        control_close(client);
        return NULL;
    }
    return client;
}

/* Returns false for a line of a kind that a later version added. */
static bool parse_line(const char *line, size_t size, enum control_reply *reply, json_t **body)
{
    static const char *const members[] = {
        [CONTROL_ITEM] = "item",
        [CONTROL_RESULT] = "result",
        [CONTROL_ERROR] = "error",
        [CONTROL_EVENT] = "event",
    };

    json_t *outer = json_loadb(line, size, 0, NULL);
    if (!json_is_object(outer)) {
        json_decref(outer);
        errno = EPROTO;
        *reply = CONTROL_BROKEN;
        return true;
    }
    for (size_t i = 0; i < sizeof members / sizeof(members[0]) && *body == NULL; i++) {
        json_t *inner = json_object_get(outer, members[i]);
        if (json_is_object(inner)) {
            *body = json_incref(inner);
            *reply = (enum control_reply)i;
        }
    }
    json_decref(outer);
    return *body != NULL;
}

static bool take_line(struct control_client *client, enum control_reply *reply, json_t **body)
{
    for (;;) {
        const char *line = client->buffer + client->start;
        const char *newline = memchr(line, '\n', client->end - client->start);
        if (newline == NULL)
            return false;
        size_t size = (size_t)(newline - line);
        client->start += size + 1;
        if (parse_line(line, size, reply, body))
            return true;
    }
}

static bool make_room(struct control_client *client)
{
    client->end -= client->start;
    memmove(client->buffer, client->buffer + client->start, client->end);
    client->start = 0;
    if (client->end < client->capacity)
        return true;
    if (client->capacity >= CONTROL_LINE_MAX) {
        errno = EMSGSIZE;
        return false;
    }
    char *larger = realloc(client->buffer, client->capacity * 2);
    if (larger == NULL)
        return false;
    client->buffer = larger;
    client->capacity *= 2;
    return true;
}

/* Returns false, with the reason in `*reply`, if nothing more came. */
static bool read_more(struct control_client *client, int timeout_ms, enum control_reply *reply)
{
    struct pollfd wanted = {.fd = client->fd, .events = POLLIN};

    *reply = CONTROL_BROKEN;
    if (!make_room(client))
        return false;
    int ready = poll(&wanted, 1, timeout_ms);
    if (ready == 0) {
        *reply = CONTROL_TIMEOUT;
        return false;
    }
    ssize_t size = -1;
    if (ready > 0)
        size = read(client->fd, client->buffer + client->end, client->capacity - client->end);
    if (size > 0)
        client->end += (size_t)size;
    else if (size == 0 || errno == ECONNRESET)
        *reply = CONTROL_CLOSED;
    else if (errno == EINTR)
        *reply = CONTROL_INTERRUPTED;
    return size > 0;
}

enum control_reply control_receive(struct control_client *client, int timeout_ms, json_t **body)
{
    int64_t began = clock_now();
    enum control_reply reply = CONTROL_BROKEN;

    *body = NULL;
    while (!take_line(client, &reply, body)) {
        int64_t spent = clock_now() - began;
        int left = -1;
        if (timeout_ms >= 0)
            left = spent < timeout_ms ? timeout_ms - (int)spent : 0;
        if (!read_more(client, left, &reply))
            break;
    }
    return reply;
}

int control_descriptor(const struct control_client *client)
{
    return client->fd;
}

void control_close(struct control_client *client)
{
    if (client != NULL) {
        file_close(client->fd);
        free(client->buffer);
        free(client);
    }
}
