#include "cli/lookup.h"

#include "cli/output/rows.h"
#include "common/control/record.h"
#include "common/dns/service.h"
#include "common/macros.h"
#include "common/resolver/resolver.h"

/* Whether the name ends in _service._proto, with no domain. */
static bool ends_in_service_type(const uint8_t *name)
{
    while (name_labels(name) > 2)
        name = name_parent(name);
    return name_labels(name) == 2 && name[1] == '_' && name_parent(name)[1] == '_';
}

bool lookup_parse(struct lookup *lookup, const char *text, uint16_t type)
{
    char bare[ADDRESS_TEXT_SIZE];
    *lookup = (struct lookup){.type = type};
    (void)snprintf(bare, sizeof bare, "%.*s", (int)strcspn(text, "%"), text);
    if (address_from_text(&lookup->address, bare)) {
        address_to_reverse(&lookup->address, lookup->name);
    } else if (!name_from_text(lookup->name, text) || lookup->name[0] == 0) {
        cli_note("`%s` is neither a name nor an address", text);
        return false;
    }
    lookup->relative = text[strlen(text) - 1] != '.' &&
                       (name_labels(lookup->name) == 1 || ends_in_service_type(lookup->name));

    struct address reversed;
    if (type == 0 && address_from_reverse(&reversed, lookup->name))
        lookup->type = DNS_TYPE_PTR;
    else if (type == 0)
        lookup->type = service_record_type(lookup->name);
    return true;
}

static void complete_name(struct lookup *lookup, const uint8_t *domain)
{
    uint8_t whole[NAME_SIZE];
    if (lookup->relative && name_join(whole, lookup->name, domain))
        name_copy(lookup->name, whole);
    lookup->relative = false;
}

static const char *subject_of(const struct lookup *lookup, char text[NAME_TEXT_SIZE])
{
    return lookup->address.size != 0 ? address_to_text(&lookup->address, text)
                                     : name_to_text(lookup->name, text);
}

bool lookup_greet_daemon(struct lookup *lookup, int64_t patience_ms)
{
    struct reply status;
    uint8_t domain[NAME_SIZE];
    const bool there = daemon_ask(&status, "status", NULL, patience_ms);
    if (there && name_from_text(domain, row_text(status.result, "domain")))
        complete_name(lookup, domain);
    reply_free(&status);
    return there;
}

bool lookup_through_daemon(struct reply *reply, const struct lookup *lookup)
{
    char text[NAME_TEXT_SIZE];
    json_t *arguments =
        json_pack("{ss sb}", "name", subject_of(lookup, text), "force", lookup->force);
    if (lookup->type != 0)
        json_object_set_new(arguments, "type", json_integer(lookup->type));
    return daemon_ask(reply, "resolve", arguments, DAEMON_SLOW_MS);
}

/* An owner gives the family that was not asked for in the additional section. */
static void take_records(json_t *records, const struct resolver_answer *answer,
                         const struct lookup *lookup)
{
    struct message message;
    struct record_cursor cursor;
    if (!message_parse(&message, answer->message.data, answer->message.size))
        return;
    for (record_cursor_start(&cursor, &message); record_cursor_next(&cursor);) {
        const struct record *record = &cursor.record;
        const bool wanted =
            lookup->type == 0 ? dns_type_is_address(record->type) : cursor.section == DNS_ANSWER;
        const struct address address = address_from_bytes(record->rdata, record->size);
        const bool usable =
            !dns_type_is_address(record->type) || cache_entry_has_address(&answer->entry, &address);
        if (wanted && usable && name_equal(record->name, lookup->name))
            json_array_append_new(records, control_record(record));
    }
}

bool lookup_direct(struct reply *reply, struct lookup *lookup)
{
    struct view view;
    struct link_list links;
    struct resolver_answer answer;
    struct address reversed;
    char text[NAME_TEXT_SIZE];
    reply_start(reply);
    view_load(&view, &links);
    complete_name(lookup, view.policy.domain);
    subject_of(lookup, text);
    if (!policy_covers(&view.policy, lookup->name) &&
        !address_from_reverse(&reversed, lookup->name))
        return reply_fail(reply, "refused", "%s is not a name of the mesh", text);
    if (lookup->brief)
        view.policy.retries = MIN_OF(view.policy.retries, 1);

    const struct resolver_question question = {
        lookup->name, lookup->type != 0 ? lookup->type : DNS_TYPE_AAAA, lookup->force};
    switch (resolver_ask(&view, &links, &question, &answer)) {
    case RESOLVER_ANSWERED:
        take_records(reply->items, &answer, lookup);
        return json_array_size(reply->items) > 0 ||
               reply_fail(reply, "no-data", "%s has no record of that type", text);
    case RESOLVER_MISSING:
    case RESOLVER_REFUSED:
        return reply_fail(reply, "not-found", "%s was not found", text);
    default:
        return reply_fail(reply, "failed", "cannot ask for %s: manetd is down, and %s", text,
                          view.policy.keyed ? "only it can use the key"
                                            : "no interface has multicast");
    }
}
