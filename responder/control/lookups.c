#include "responder/control/lookups.h"

#include "common/control/arguments.h"
#include "common/control/record.h"
#include "common/dns/service.h"
#include "common/macros.h"

/* The pause between the lookups of `wait` grows with its age, to save airtime. */
#define PAUSE_DIVISOR 10
#define SHORTEST_PAUSE_MS 100
#define LONGEST_PAUSE_MS 5000
#define LONGEST_TIMEOUT_MS (INT64_C(1) << 40)

/* One `resolve` or `wait` under way. */
struct lookup {
    const struct control_host *host;
    struct control_session *session;
    struct waiter waiter;
    uint8_t name[NAME_SIZE];
    uint16_t type; /* 0 stands for both address families */
    /* Only `wait` uses the rest. */
    int64_t began;
    int64_t deadline;
    int64_t next_query;
};

/* Sets the lookup's name, and the type that suits it. */
static bool read_subject(struct lookup *lookup, const json_t *request)
{
    const struct settings *settings = control_settings(lookup->host);
    const char *text = NULL;
    struct address address;
    uint8_t given[NAME_SIZE];

    if (!argument_text(lookup->session, request, "name", true, &text))
        return false;
    if (address_from_text(&address, text)) {
        address_to_reverse(&address, given);
    } else if (!name_from_text(given, text) || given[0] == 0) {
        control_fail(lookup->session, "usage", "\"%s\" is neither a name nor an address", text);
        return false;
    }
    name_copy(lookup->name, given);
    const bool bare = name_labels(given) == 1 && !settings_in_mesh(settings, given);
    if (bare && !name_join(lookup->name, given, settings->domain))
        name_copy(lookup->name, given);

    if (address_from_reverse(&address, given))
        lookup->type = DNS_TYPE_PTR;
    else if (service_record_type(given) != 0)
        lookup->type = service_record_type(given);
    else
        lookup->type = given[1] == '_' && !bare ? DNS_TYPE_SRV : 0;
    return true;
}

/* The mesh gives both address families for either type. */
static uint16_t type_to_ask(const struct lookup *lookup)
{
    return lookup->type == 0 ? DNS_TYPE_AAAA : lookup->type;
}

/* Ends the session with the records of its type. False, sending nothing, if there are none. */
static bool finish_with_records(struct lookup *lookup, const struct mesh_answer *answer)
{
    bool any = false;

    for (size_t i = 0; answer->verdict == MESH_FOUND && i < answer->count; i++) {
        const struct record *record = &answer->records[i];
        if (record->type == lookup->type || lookup->type == DNS_TYPE_ANY ||
            (lookup->type == 0 && dns_type_is_address(record->type))) {
            control_item(lookup->session, control_record(record));
            any = true;
        }
    }
    if (any)
        control_finish(lookup->session, json_object());
    return any;
}

/* An address is shown as it was given, not as its reverse name. */
static const char *subject_to_text(const struct lookup *lookup, char text[NAME_TEXT_SIZE])
{
    struct address address;
    return address_from_reverse(&address, lookup->name) ? address_to_text(&address, text)
                                                        : name_to_text(lookup->name, text);
}

static void on_resolved(void *context, const struct mesh_answer *answer)
{
    struct lookup *lookup = context;
    char subject[NAME_TEXT_SIZE];
    char type[DNS_TYPE_TEXT_SIZE];

    if (finish_with_records(lookup, answer))
        return;
    subject_to_text(lookup, subject);
    if (answer->verdict == MESH_FOUND)
        control_fail(lookup->session, "no-data", "%s has no %s record", subject,
                     lookup->type == 0 ? "address" : dns_type_to_text(lookup->type, type));
    else if (answer->verdict == MESH_MISSING)
        control_fail(lookup->session, "not-found", "no node answers for %s", subject);
    else if (answer->verdict == MESH_REFUSED)
        control_fail(lookup->session, "refused", "%s is outside the mesh's %s", subject,
                     lookup->type == DNS_TYPE_PTR ? "known addresses and prefixes" : "domains");
    else
        control_fail(lookup->session, "failed", "cannot look up %s: %s", subject,
                     "the gateway failed, or too many lookups are under way");
}

static void lookup_end(void *state)
{
    struct lookup *lookup = state;
    waiter_cancel(&lookup->waiter);
}

/* Returns NULL after it has failed the session. */
static struct lookup *lookup_begin(const struct control_host *host, struct control_session *session,
                                   const json_t *request, const struct control_task *task)
{
    struct lookup *lookup = control_begin(session, task);

    if (lookup == NULL)
        return NULL;
    lookup->host = host;
    lookup->session = session;
    lookup->waiter = (struct waiter){.context = lookup,
                                     .waiters = host->waiters,
                                     .client_id = client_id_of_user(control_uid(session))};
    return read_subject(lookup, request) ? lookup : NULL;
}

static void command_resolve(void *context, struct control_session *session, const json_t *request)
{
    static const struct control_task task = {sizeof(struct lookup), NULL, lookup_end};
    struct lookup *lookup = lookup_begin(context, session, request, &task);
    struct mesh_answer answer;
    int64_t type = 0;
    bool force = false;

    if (lookup == NULL || !argument_number(lookup->session, request, "type", UINT16_MAX, &type) ||
        !argument_flag(lookup->session, request, "force", &force))
        return;
    if (type != 0)
        lookup->type = (uint16_t)type;
    lookup->waiter.done = on_resolved;

    mesh_lookup_local(lookup->host->mesh, lookup->name, type_to_ask(lookup), clock_now(), &answer);
    if (answer.verdict == MESH_REFUSED || (answer.verdict != MESH_UNKNOWN && !force))
        on_resolved(lookup, &answer);
    else if (!waiter_start(&lookup->waiter, lookup->name, type_to_ask(lookup), force))
        control_fail(lookup->session, "busy", "too many lookups are under way");
}

static void wait_pause(struct lookup *lookup)
{
    const int64_t now = clock_now();
    int64_t pause = (now - lookup->began) / PAUSE_DIVISOR;
    struct mesh_state state;

    mesh_state(lookup->host->mesh, &state);
    /* A complete directory will tell us, so a lookup is only a safeguard. */
    if (state.complete && name_within(lookup->name, control_settings(lookup->host)->domain))
        pause = LONGEST_PAUSE_MS;
    pause = MIN_OF(MAX_OF(pause, SHORTEST_PAUSE_MS), LONGEST_PAUSE_MS);
    lookup->next_query = now + pause;
    control_wake(lookup->session, pause);
}

static void on_wait_resolved(void *context, const struct mesh_answer *answer)
{
    struct lookup *lookup = context;
    if (!finish_with_records(lookup, answer))
        wait_pause(lookup);
}

static void wait_resume(void *state)
{
    struct lookup *lookup = state;
    const int64_t now = clock_now();
    const uint16_t type = type_to_ask(lookup);
    struct mesh_answer answer;
    char subject[NAME_TEXT_SIZE];

    mesh_lookup_local(lookup->host->mesh, lookup->name, type, now, &answer);
    if (finish_with_records(lookup, &answer))
        return;
    /* An unknown address may yet turn up in the directory; a foreign name never will. */
    if (answer.verdict == MESH_REFUSED && type != DNS_TYPE_PTR) {
        on_resolved(lookup, &answer);
        return;
    }
    if (now >= lookup->deadline) {
        control_fail(lookup->session, "timeout", "%s did not appear in time",
                     subject_to_text(lookup, subject));
        return;
    }
    if (lookup->waiter.lookup == NULL && now >= lookup->next_query &&
        (answer.verdict == MESH_REFUSED ||
         !waiter_start(&lookup->waiter, lookup->name, type, answer.verdict != MESH_UNKNOWN)))
        wait_pause(lookup);
    const int64_t next = lookup->waiter.lookup == NULL ? lookup->next_query : CLOCK_NEVER;
    control_wake(lookup->session, MIN_OF(MIN_OF(next, lookup->deadline) - now, LONGEST_PAUSE_MS));
}

static const struct control_task wait_task = {sizeof(struct lookup), wait_resume, lookup_end};

static void command_wait(void *context, struct control_session *session, const json_t *request)
{
    struct lookup *lookup = lookup_begin(context, session, request, &wait_task);
    int64_t timeout_ms = LONGEST_TIMEOUT_MS;

    if (lookup == NULL ||
        !argument_number(lookup->session, request, "timeout_ms", LONGEST_TIMEOUT_MS, &timeout_ms))
        return;
    lookup->waiter.done = on_wait_resolved;
    lookup->began = clock_now();
    lookup->deadline = lookup->began + timeout_ms;
    wait_resume(lookup);
}

void lookup_commands_add(struct control_host *host)
{
    static const struct control_command commands[] = {
        {"resolve", command_resolve, false},
        {"wait", command_wait, false},
    };
    control_server_add(host->server, commands, COUNT_OF(commands), host);
}

void lookup_commands_wake(const struct control_host *host, const uint8_t *name, int64_t delay_ms)
{
    const struct lookup *lookup = NULL;
    size_t cursor = 0;

    while ((lookup = control_server_next(host->server, &wait_task, &cursor)) != NULL)
        if (name != NULL ? name_equal(lookup->name, name) : service_record_type(lookup->name) != 0)
            control_wake(lookup->session, delay_ms);
}
