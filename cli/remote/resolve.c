#include "cli/output/records.h"
#include "cli/remote/remote.h"
#include "cli/remote/server.h"

struct resolution {
    struct remote remote;
    const struct lookup *lookup;
    bool force;       /* until the server turns it down */
    bool from_caches; /* a forced lookup got an answer with no authority */
    bool missing;
};

static bool ask(struct resolution *resolution, uint16_t type)
{
    struct remote *remote = &resolution->remote;
    const uint8_t *name = resolution->lookup->name;
    if (resolution->force) {
        resolution->force =
            remote_ask(remote, DNS_OPCODE_FORCE, name, type) && !remote_lacks_opcode(remote);
        if (resolution->force && (remote->response.message.flags & DNS_FLAG_TC) == 0)
            return true;
    }
    return remote_ask(remote, DNS_OPCODE_QUERY, name, type);
}

static bool resolve_type(struct resolution *resolution, uint16_t type, struct reply *reply)
{
    const struct remote *remote = &resolution->remote;
    const struct message *response = &remote->response.message;
    char name[NAME_TEXT_SIZE];
    if (!ask(resolution, type))
        return reply_fail(reply, "failed", "%s: %s", remote->text, remote->response.failure);
    if (response->rcode != DNS_RCODE_NOERROR && response->rcode != DNS_RCODE_NXDOMAIN)
        return reply_fail(reply, "failed", "%s answered %s for %s", remote->text,
                          dns_rcode_to_text(response->rcode),
                          name_to_text(resolution->lookup->name, name));
    resolution->missing = response->rcode == DNS_RCODE_NXDOMAIN;
    resolution->from_caches |= resolution->lookup->force && (response->flags & DNS_FLAG_AA) == 0;
    remote_take_answers(remote, reply->items);
    return true;
}

static void resolve(struct resolution *resolution, struct reply *reply)
{
    const struct lookup *lookup = resolution->lookup;
    char name[NAME_TEXT_SIZE];
    if (!resolve_type(resolution, lookup->type != 0 ? lookup->type : DNS_TYPE_AAAA, reply))
        return;
    if (lookup->type == 0 && !resolution->missing && !resolve_type(resolution, DNS_TYPE_A, reply))
        return;
    if (resolution->from_caches)
        cli_note("%s is not the authority and does not take FORCE: this may come from its cache",
                 resolution->remote.text);
    name_to_text(lookup->name, name);
    if (json_array_size(reply->items) == 0 && resolution->missing)
        reply_fail(reply, "not-found", "%s was not found", name);
    else if (json_array_size(reply->items) == 0)
        reply_fail(reply, "no-data", "%s has no record of that type", name);
}

enum cli_status remote_resolve(const struct invocation *invocation, const struct lookup *lookup)
{
    struct resolution resolution = {.lookup = lookup, .force = lookup->force};
    const enum cli_status opened = remote_open(&resolution.remote, invocation);
    if (opened != CLI_DONE)
        return opened;
    struct reply reply;
    reply_start(&reply);
    resolve(&resolution, &reply);
    remote_close(&resolution.remote);
    if (reply_is(&reply, "") || reply_not_found(&reply))
        records_print(invocation, reply.items);
    return reply_finish(&reply);
}
