/*
 * Any bytes as a request to a gateway that has no socket, after one byte that says whether it comes
 * over TCP and whether we sign it. They are also taken as manetd's response.
 */
#include <event2/event.h>
#include <stdlib.h>

#include "common/tsig/tsig.h"
#include "gateway/overlay/service.h"
#include "gateway/server/answers.h"
#include "gateway/server/loader.h"
#include "gateway/server/mesh.h"
#include "gateway/server/server.h"
#include "gateway/server/writes.h"
#include "tests/fuzz/checkpoint.h"
#include "tests/fuzz/journal.h"
#include "tests/fuzz/target.h"
#include "tests/unit/memory_file.h"
#include "tests/unit/zone_fixture.h"

enum {
    OVER_TCP = 1,
    SIGNED = 2
};

static struct gateway_settings *shared_settings(void)
{
    static struct gateway_settings *settings;
    char keys[MEMORY_FILE_PATH_SIZE], zone[MEMORY_FILE_PATH_SIZE], path[MEMORY_FILE_PATH_SIZE];
    char text[512], error[ERROR_SIZE];
    if (settings != NULL)
        return settings;
    snprintf(text, sizeof text,
             "key-file = \"%s\"; mesh = { enabled = false; }; zones = ({ name = \"home\";"
             " file = \"%s\"; transfer-keys = \"key\";"
             " update = ({ key = \"key\"; names = \"*.home\"; }); });",
             memory_file(MEMORY_FILE_KEY, keys), memory_file(fixture_zone_text, zone));
    settings = gateway_settings_load(memory_file(text, path), error);
    if (settings == NULL)
        abort();
    return settings;
}

static void on_name_changed(void *context, const uint8_t *name)
{
    const struct dispatcher *parts = context;
    authority_name_changed(parts->authority, name);
}

static void on_committed(void *context)
{
    (void)context;
}

/*
 * All inputs share these parts, whose buffers take far longer to allocate than an input takes to
 * run. They carry over only the MACs of recent updates, by which the gateway knows a replay.
 */
static void server_open(struct server *server)
{
    const struct listener_options options = {.handler = dispatch_request, .connections_max = 1};
    struct dispatcher *parts = &server->dispatcher;
    *server = (struct server){
        .base = event_base_new(), .settings = shared_settings(), .journal = empty_journal()};
    parts->replier =
        (struct replier){listener_new(server->base, &options), server->settings->keyring};
    parts->transfers.base = server->base;
    parts->writes = writes_new(server->base, server->journal,
                               (struct writes_events){parts, on_name_changed, on_committed});
}

static void *catalog_prepare(unsigned variant)
{
    (void)variant;
    char error[ERROR_SIZE];
    return catalog_load(shared_settings(), NULL, 1, error);
}

static void server_begin(struct server *server, struct catalog *catalog)
{
    struct dispatcher *parts = &server->dispatcher;
    random_seed(&server->random, 1);
    server->journal = empty_journal();
    parts->catalog = server->catalog = catalog;
    parts->authority = authority_new(server->base, &server->random);
    parts->overlay =
        overlay_service_new(server->base, &server->random, authority_ask, parts->authority);
    authority_use(parts->authority, catalog);
    writes_use(parts->writes, catalog);
}

static void server_end(struct server *server)
{
    struct dispatcher *parts = &server->dispatcher;
    transfers_stop(&parts->transfers);
    authority_free(parts->authority);
    overlay_service_free(parts->overlay);
    catalog_free(server->catalog);
}

static void request(struct server *server, uint8_t how, const uint8_t *data, size_t size)
{
    static uint8_t message[DNS_STREAM_SIZE], reply[DNS_STREAM_SIZE];
    const bool stream = (how & OVER_TCP) != 0;
    const struct listener_client client = {.transport = stream ? LISTENER_TCP : LISTENER_UDP,
                                           .peer.address.size = 4};
    memcpy(message, data, size);
    if ((how & SIGNED) != 0 && size >= DNS_HEADER_SIZE)
        size = tsig_sign(message, size, sizeof message, keyring_key(server->settings->keyring, 0),
                         NULL, time(NULL), NULL);
    const size_t capacity = stream ? LISTENER_STREAM_MAX : LISTENER_UDP_MAX;
    const size_t replied =
        dispatch_request(&server->dispatcher, &client, message, size, reply, capacity);
    struct message parsed;
    if (replied > 0 &&
        (!message_parse(&parsed, reply, replied) || memcmp(reply, message, 2) != 0 ||
         (parsed.flags & DNS_FLAG_QR) == 0 || (!stream && replied > DNS_DATAGRAM_SIZE)))
        abort();
}

static void respond(const struct zone *zone, const uint8_t *data, size_t size)
{
    static uint8_t buffer[DNS_STREAM_SIZE];
    struct message response;
    struct builder reply;
    if (!message_parse(&response, data, size) || !name_within(response.question.name, FIXTURE_APEX))
        return;
    builder_start_reply(&reply, buffer, sizeof buffer, &response);
    mesh_answer(zone, &response, &reply);
    if (!message_parse(&response, buffer, builder_finish(&reply)))
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0 || size > DNS_STREAM_SIZE)
        return 0;
    static struct checkpoint checkpoint;
    static struct server server;
    if (server.base == NULL)
        server_open(&server);
    server_begin(&server, checkpoint_enter(&checkpoint, catalog_prepare, 0));
    request(&server, data[0], data + 1, size - 1);
    request(&server, data[0], data + 1, size - 1);
    event_base_loop(server.base, EVLOOP_NONBLOCK);
    respond(server.catalog->zones[0], data + 1, size - 1);
    server_end(&server);
    checkpoint_leave(&checkpoint);
    return 0;
}
