#include "cli/page/content.h"

#include <nettle/base64.h>
#include <nettle/sha2.h>
#include <string.h>

#include "cli/output/rows.h"
#include "cli/page/assets.h"
#include "cli/page/links.h"
#include "cli/page/map.h"
#include "common/digest.h"

#define MOST_OPEN_DEVICES 6 /* a longer list starts folded */

static json_t *count_of(size_t count, const char *noun)
{
    return json_sprintf("%zu %s%s", count, noun, count == 1 ? "" : "s");
}

/* By this hash, the Content-Security-Policy allows our own style or script and no other. */
static json_t *hash_of(const char *asset)
{
    struct sha256_ctx context;
    uint8_t digest[SHA256_DIGEST_SIZE];
    char text[BASE64_ENCODE_RAW_LENGTH(SHA256_DIGEST_SIZE)];
    sha256_init(&context);
    sha256_update(&context, strlen(asset), (const uint8_t *)asset);
    DIGEST_FINISH(sha256_digest, &context, sizeof digest, digest);
    base64_encode_raw(text, sizeof digest, digest);
    return json_stringn(text, sizeof text);
}

/* Returns how many devices the node has. Its configured `hosts` count among them. */
static size_t extend_node(json_t *node)
{
    json_t *devices = json_array();
    json_array_extend(devices, json_object_get(node, "hosts"));
    json_array_extend(devices, json_object_get(node, "devices"));
    rows_sort(devices, rows_compare_names);
    const size_t count = json_array_size(devices);
    json_object_set_new(node, "devices", devices);
    json_object_set_new(node, "device_count", count_of(count, "device"));
    json_object_set_new(node, "open", json_boolean(count <= MOST_OPEN_DEVICES));
    json_object_set_new(node, "email_url", link_to_email(row_text(node, "email_address")));
    json_object_set_new(node, "phone_url", link_to_phone(row_text(node, "phone_number")));
    json_object_set_new(node, "services", json_array());
    return count;
}

static void extend_service(json_t *service)
{
    const char *instance = row_text(service, "instance");
    const char *kind = service_kind(service);
    json_object_set_new(service, "title", json_string(instance[0] != '\0' ? instance : kind));
    json_object_set_new(service, "kind", json_string(kind));
    json_object_set_new(service, "url", link_to_service(service));
}

/* Those with a link come first. The order is total, so that only a real change alters the page. */
static int compare_services(const json_t *a, const json_t *b)
{
    static const char *const members[] = {"title", "service", "target", "url"};
    int order = row_is(a, "url", "") - row_is(b, "url", "");
    for (size_t i = 0; i < sizeof members / sizeof *members && order == 0; i++)
        order = rows_compare_text(row_text(a, members[i]), row_text(b, members[i]));
    return order != 0 ? order : (int)(row_number(a, "port") - row_number(b, "port"));
}

/* Puts each service under its node. An older daemon does not say which, but the target does. */
static void add_services(const json_t *nodes, json_t *services)
{
    json_t *lists = json_object();
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        const json_t *node = json_array_get(nodes, i);
        json_object_set(lists, row_text(node, "node"), json_object_get(node, "services"));
        json_object_set(lists, row_text(node, "name"), json_object_get(node, "services"));
    }
    for (size_t i = 0; i < json_array_size(services); i++)
        extend_service(json_array_get(services, i));
    rows_sort(services, compare_services);
    for (size_t i = 0; i < json_array_size(services); i++) {
        json_t *service = json_array_get(services, i);
        const char *owner = row_text(service, row_is(service, "node", "") ? "target" : "node");
        json_array_append(json_object_get(lists, owner), service);
    }
    json_decref(lists);
}

json_t *content_new(json_t *nodes, json_t *services)
{
    size_t devices = 0;
    rows_sort(nodes, rows_compare_names);
    for (size_t i = 0; i < json_array_size(nodes); i++)
        devices += extend_node(json_array_get(nodes, i));
    add_services(nodes, services);
    json_t *page = json_pack(
        "{sO so so so ss so ss so}", "nodes", nodes, "node_count",
        count_of(json_array_size(nodes), "node"), "device_count", count_of(devices, "device"),
        "service_count", count_of(json_array_size(services), "service"), "style", page_css,
        "style_hash", hash_of(page_css), "script", page_js, "script_hash", hash_of(page_js));
    map_add(page, nodes);
    return page;
}
