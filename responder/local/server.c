#include "responder/local/server.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "common/system/listener.h"
#include "responder/host/privileges.h"
#include "responder/local/browse.h"
#include "responder/local/reply.h"

#define BACKLOG_SIZE (256 * 1024)
#define LOOPBACK_COUNT 2

/* A request that waits for the network. */
struct pending {
    struct pending *next;
    struct pending **link; /* what points at this one */
    struct local_server *server;
    struct waiter waiter;
    struct listener_client client;
    struct request request;
    uint64_t key_tag; /* a reload may free the key itself */
};

struct local_server {
    struct waiters *waiters;
    struct mesh *mesh;
    const struct inventory *inventory;
    const struct configuration *configuration;
    struct listener *listener;
    struct local_counters counters;
    struct pending *pending;
    uint8_t *late_reply; /* DNS_STREAM_SIZE bytes */
};

static void pending_free(struct pending *pending)
{
    waiter_cancel(&pending->waiter);
    *pending->link = pending->next;
    if (pending->next != NULL)
        pending->next->link = pending->link;
    free(pending);
}

/* False if the request was signed with a key that is gone. */
static bool pending_find_key(struct pending *pending)
{
    const struct keyring *keyring = pending->server->configuration->keyring;
    struct tsig_check *signature = &pending->request.signature;

    if (signature->status == TSIG_UNSIGNED)
        return true;
    signature->key = keyring != NULL ? keyring_find_tag(keyring, pending->key_tag) : NULL;
    return signature->key != NULL;
}

static bool directory_decides(const struct local_server *server, const struct request *request)
{
    struct mesh_state state;

    mesh_state(server->mesh, &state);
    return state.complete && !request->force &&
           name_within(request->message.question.name, server->configuration->settings.domain);
}

/* The verdict on a name that no node has answered for, or that we had no room to ask for. */
static enum mesh_verdict judge_unanswered(const struct local_server *server,
                                          const struct request *request, enum mesh_verdict verdict)
{
    const uint8_t *name = request->message.question.name;

    /* A complete directory holds every name, so a flood of missing ones need not fail. */
    if (verdict == MESH_FAILED && directory_decides(server, request))
        verdict = MESH_MISSING;
    /* NXDOMAIN would deny the names below it too (RFC 8020). */
    return verdict == MESH_MISSING && mesh_has_names_below(server->mesh, name) ? MESH_FOUND
                                                                               : verdict;
}

static void on_resolved(void *context, const struct mesh_answer *resolved)
{
    struct pending *pending = context;
    const struct local_server *server = pending->server;
    struct mesh_answer answer = *resolved;

    if (answer.verdict != MESH_FOUND)
        answer = (struct mesh_answer){
            .verdict = judge_unanswered(server, &pending->request, answer.verdict)};
    if (pending_find_key(pending)) {
        const size_t size =
            reply_answer(&pending->request, &answer, server->configuration->settings.domain, NULL,
                         server->late_reply);
        if (size > 0)
            listener_reply(server->listener, &pending->client, server->late_reply, size);
    }
    pending_free(pending);
}

static bool pending_start(struct local_server *server, const struct listener_client *client,
                          const struct request *request)
{
    const struct question *question = &request->message.question;
    struct pending *pending = malloc(sizeof *pending);
    if (pending == NULL)
        return false;

    *pending = (struct pending){
        .next = server->pending,
        .link = &server->pending,
        .server = server,
        .waiter =
            {
                .done = on_resolved,
                .context = pending,
                .waiters = server->waiters,
                .client_id = client->transport == LISTENER_UNIX
                                 ? client_id_of_user(client->uid)
                                 : client_id_of_address(&client->peer.address),
            },
        .client = *client,
        .request = *request,
        .key_tag = request->signature.key != NULL ? key_tag(request->signature.key) : 0,
    };
    if (!waiter_start(&pending->waiter, question->name, question->type, request->force)) {
        free(pending);
        return false;
    }
    if (pending->next != NULL)
        pending->next->link = &pending->next;
    server->pending = pending;
    return true;
}

/* A `listen` address must not make us an open resolver or an amplifier. */
static bool is_allowed(const struct local_server *server, const struct listener_client *client)
{
    const struct address *source = &client->peer.address;
    uint8_t name[NAME_SIZE];
    struct mesh_state state;
    struct mesh_answer answer;

    if (client->transport == LISTENER_UNIX || address_is_loopback(source) ||
        inventory_on_link(server->inventory, source))
        return true;
    mesh_state(server->mesh, &state);
    if (prefixes_contain(state.prefixes, state.prefix_count, source))
        return true;
    address_to_reverse(source, name);
    mesh_lookup_local(server->mesh, name, DNS_TYPE_PTR, clock_now(), &answer);
    return answer.verdict == MESH_FOUND;
}

/* The gateway asks us without RD, so that no question can loop between it and us. */
static bool needs_recursion(const struct settings *settings, const uint8_t *name)
{
    return settings->gateway.address.size > 0 && name_within(name, NAME_MANET) &&
           !name_within(name, settings->domain);
}

/* Leaves MESH_UNKNOWN only if the request now waits for the network. */
static void look_up(struct local_server *server, const struct listener_client *client,
                    const struct request *request, struct mesh_answer *answer)
{
    const struct settings *settings = &server->configuration->settings;
    const struct question *question = &request->message.question;

    mesh_lookup_local(server->mesh, question->name, question->type, clock_now(), answer);
    if (answer->verdict == MESH_FOUND && !request->force)
        return;
    if (name_is_branch(question->name, settings->domain)) {
        *answer = (struct mesh_answer){.verdict = MESH_FOUND};
        return;
    }
    if (answer->verdict == MESH_REFUSED || (answer->verdict != MESH_UNKNOWN && !request->force))
        return;
    if (client->transport != LISTENER_UNIX && (request->message.flags & DNS_FLAG_RD) == 0 &&
        needs_recursion(settings, question->name)) {
        answer->verdict = MESH_REFUSED;
    } else if (browse_is_poll(question) && directory_decides(server, request)) {
        *answer = (struct mesh_answer){.verdict = judge_unanswered(server, request, MESH_MISSING)};
    } else if (pending_start(server, client, request)) {
        answer->verdict = MESH_UNKNOWN;
    } else {
        server->counters.over_limit++;
        *answer = (struct mesh_answer){.verdict = judge_unanswered(server, request, MESH_FAILED)};
    }
}

static size_t answer_request(struct local_server *server, const struct listener_client *client,
                             const struct request *request, uint8_t *reply)
{
    const struct settings *settings = &server->configuration->settings;
    const uint8_t *name = request->message.question.name;
    struct mesh_answer answer;
    struct record record;

    if (!browse_answer_domains(name, settings->domain, &record, &answer) ||
        needs_recursion(settings, name))
        look_up(server, client, request, &answer);
    if (answer.verdict == MESH_UNKNOWN)
        return 0;
    server->counters.refused += answer.verdict == MESH_REFUSED;
    return reply_answer(request, &answer, settings->domain, server->mesh, reply);
}

static size_t on_request(void *context, const struct listener_client *client, const uint8_t *data,
                         size_t size, uint8_t *reply, size_t capacity)
{
    (void)capacity; /* never less than the request's reply_size */
    struct local_server *server = context;
    struct request request;

    server->counters.queries++;
    int rcode = request_read(&request, data, size, client->transport == LISTENER_TCP,
                             server->configuration->keyring);
    if (rcode == DNS_RCODE_NOERROR && is_allowed(server, client))
        return answer_request(server, client, &request, reply);
    if (rcode == DNS_RCODE_NOERROR)
        rcode = DNS_RCODE_REFUSED;
    if (rcode == REQUEST_IGNORE || rcode == DNS_RCODE_FORMERR)
        server->counters.malformed++;
    else
        server->counters.refused++;
    return rcode == REQUEST_IGNORE ? 0 : reply_error(&request, (uint16_t)rcode, reply);
}

struct local_server *local_server_new(struct event_base *base, struct waiters *waiters,
                                      const struct inventory *inventory)
{
    struct local_server *server = malloc(sizeof *server);
    if (server == NULL)
        return NULL;
    const struct listener_options options = {
        .handler = on_request,
        .context = server,
        .connections_max = LOCAL_MOST_CONNECTIONS,
        .idle_ms = LOCAL_IDLE_MS,
        .backlog_max = BACKLOG_SIZE,
        .request_max = LISTENER_UDP_MAX,
        .share_port = true,
    };
    *server = (struct local_server){
        .waiters = waiters,
        .mesh = waiters->mesh,
        .inventory = inventory,
        .listener = listener_new(base, &options),
        .late_reply = malloc(DNS_STREAM_SIZE),
    };
    if (server->listener != NULL && server->late_reply != NULL)
        return server;
    local_server_free(server);
    return NULL;
}

void local_server_free(struct local_server *server)
{
    if (server == NULL)
        return;
    for (struct pending *pending = server->pending, *next; pending != NULL; pending = next) {
        next = pending->next;
        pending_free(pending);
    }
    listener_free(server->listener);
    free(server->late_reply);
    free(server);
}

static bool serve_all(struct listener *listener, const struct endpoint *endpoints, size_t count,
                      char error[ERROR_SIZE])
{
    char text[ENDPOINT_TEXT_SIZE];

    listener_retain(listener, endpoints, count);
    for (size_t i = 0; i < count; i++) {
        /* A kernel may lack one family, and then has no loopback of it. */
        if (listener_add(listener, &endpoints[i]) || (i < LOOPBACK_COUNT && errno == EAFNOSUPPORT))
            continue;
        const int cause = errno;
        return error_set(error, "cannot serve DNS on %s: %s%s",
                         endpoint_to_text(&endpoints[i], text), strerror(cause),
                         cause == EACCES ? PRIVILEGES_LOW_PORT_ADVICE : "");
    }
    return true;
}

bool local_server_configure(struct local_server *server, const struct configuration *configuration,
                            char error[ERROR_SIZE])
{
    static const struct address loopbacks[LOOPBACK_COUNT] = {{16, {[15] = 1}}, {4, {127, 0, 0, 1}}};
    const struct settings *settings = &configuration->settings;
    const size_t count = LOOPBACK_COUNT + settings->listen_count;
    struct endpoint *endpoints = calloc(count, sizeof *endpoints);

    server->configuration = configuration;
    if (endpoints == NULL)
        return error_set(error, "out of memory");
    for (size_t i = 0; i < LOOPBACK_COUNT; i++)
        endpoints[i] = (struct endpoint){.address = loopbacks[i], .port = settings->port};
    for (size_t i = 0; i < settings->listen_count; i++)
        endpoints[LOOPBACK_COUNT + i] = settings->listen[i];
    const bool done = serve_all(server->listener, endpoints, count, error);
    free(endpoints);
    return done;
}

bool local_server_open_socket(struct local_server *server, const char *path)
{
    return listener_add_unix(server->listener, path);
}

struct local_counters local_server_counters(const struct local_server *server)
{
    const struct listener_counters transport = listener_counters(server->listener);
    struct local_counters counters = server->counters;

    counters.over_limit += transport.displaced;
    counters.dropped = transport.dropped;
    return counters;
}
