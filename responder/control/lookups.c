/* `resolve` and `wait`. */
#include "common/control/record.h"
#include "common/macros.h"
#include "responder/control/commands.h"

/* The pause between the lookups of `wait` grows with its age, to spare the air. */
#define PAUSE_DIVISOR 10
#define SHORTEST_PAUSE_MS 100
#define LONGEST_PAUSE_MS 5000
#define LONGEST_TIMEOUT_MS (INT64_C(1) << 40)

/* Sets the session's name, and the type that suits it. */
static bool read_subject(struct session *session, json_t *request)
{
    const struct settings *settings = session_settings(session);
    const char *text = NULL;
    struct address address;
    uint8_t given[NAME_SIZE];

    if (!argument_text(session, request, "name", true, &text))
        return false;
    if (address_from_text(&address, text)) {
        address_to_reverse(&address, given);
    } else if (!name_from_text(given, text) || given[0] == 0) {
        session_fail(session, "usage", "\"%s\" is neither a name nor an address", text);
        return false;
    }
    name_copy(session->name, given);
    const bool bare = name_labels(given) == 1 && !settings_in_mesh(settings, given);
    if (bare && !name_join(session->name, given, settings->domain))
        name_copy(session->name, given);

    if (address_from_reverse(&address, given))
        session->type = DNS_TYPE_PTR;
    else
        session->type = given[1] == '_' && !bare ? DNS_TYPE_SRV : 0;
    return true;
}

/* A session's type of 0 stands for both families, which the engine gives for either. */
static uint16_t type_to_ask(const struct session *session)
{
    return session->type == 0 ? DNS_TYPE_AAAA : session->type;
}

/* Ends the session with the records of its type. False, sending nothing, if there are none. */
static bool finish_with_records(struct session *session, const struct mesh_answer *answer)
{
    bool any = false;

    for (size_t i = 0; answer->verdict == MESH_FOUND && i < answer->count; i++) {
        const struct record *record = &answer->records[i];
        if (record->type == session->type || session->type == DNS_TYPE_ANY ||
            (session->type == 0 && dns_type_is_address(record->type))) {
            session_item(session, control_record(record));
            any = true;
        }
    }
    if (any)
        session_finish(session, json_object());
    return any;
}

/* An address is shown as it was given, not as its reverse name. */
static const char *subject_to_text(const struct session *session, char text[NAME_TEXT_SIZE])
{
    struct address address;
    return address_from_reverse(&address, session->name) ? address_to_text(&address, text)
                                                         : name_to_text(session->name, text);
}

static void on_resolved(void *context, const struct mesh_answer *answer)
{
    struct session *session = context;
    char subject[NAME_TEXT_SIZE];
    char type[DNS_TYPE_TEXT_SIZE];

    if (finish_with_records(session, answer))
        return;
    subject_to_text(session, subject);
    if (answer->verdict == MESH_FOUND)
        session_fail(session, "no-data", "%s has no %s record", subject,
                     session->type == 0 ? "address" : dns_type_to_text(session->type, type));
    else if (answer->verdict == MESH_MISSING)
        session_fail(session, "not-found", "no node answers for %s", subject);
    else if (answer->verdict == MESH_REFUSED)
        session_fail(session, "refused", "%s is outside the mesh's %s", subject,
                     session->type == DNS_TYPE_PTR ? "known addresses and prefixes" : "domains");
    else
        session_fail(session, "failed", "cannot look up %s: %s", subject,
                     "the gateway failed, or too many lookups are under way");
}

void command_resolve(struct session *session, json_t *request)
{
    struct mesh_answer answer;
    int64_t type = 0;
    bool force = false;

    if (!read_subject(session, request) ||
        !argument_number(session, request, "type", UINT16_MAX, &type) ||
        !argument_flag(session, request, "force", &force))
        return;
    if (type != 0)
        session->type = (uint16_t)type;
    session->waiter.done = on_resolved;

    mesh_peek(session->mesh, session->name, type_to_ask(session), clock_now(), &answer);
    if (answer.verdict == MESH_REFUSED || (answer.verdict != MESH_UNKNOWN && !force))
        on_resolved(session, &answer);
    else if (!waiter_start(&session->waiter, session->name, type_to_ask(session), force))
        session_fail(session, "busy", "too many lookups are under way");
}

static void wait_pause(struct session *session)
{
    const int64_t now = clock_now();
    int64_t pause = (now - session->began) / PAUSE_DIVISOR;
    struct mesh_state state;

    mesh_state(session->mesh, &state);
    /* A complete directory will tell us, so a lookup is only a safeguard. */
    if (state.complete && name_within(session->name, session_settings(session)->domain))
        pause = LONGEST_PAUSE_MS;
    pause = MIN_OF(MAX_OF(pause, SHORTEST_PAUSE_MS), LONGEST_PAUSE_MS);
    session->next_query = now + pause;
    session_wake(session, pause);
}

static void on_wait_resolved(void *context, const struct mesh_answer *answer)
{
    struct session *session = context;
    if (!finish_with_records(session, answer))
        wait_pause(session);
}

static void wait_resume(struct session *session)
{
    const int64_t now = clock_now();
    const uint16_t type = type_to_ask(session);
    struct mesh_answer answer;
    char subject[NAME_TEXT_SIZE];

    mesh_peek(session->mesh, session->name, type, now, &answer);
    if (finish_with_records(session, &answer))
        return;
    /* An unknown address may yet turn up in the directory; a foreign name never will. */
    if (answer.verdict == MESH_REFUSED && type != DNS_TYPE_PTR) {
        on_resolved(session, &answer);
        return;
    }
    if (now >= session->deadline) {
        session_fail(session, "timeout", "%s did not appear in time",
                     subject_to_text(session, subject));
        return;
    }
    if (session->waiter.lookup == NULL && now >= session->next_query &&
        (answer.verdict == MESH_REFUSED ||
         !waiter_start(&session->waiter, session->name, type, answer.verdict != MESH_UNKNOWN)))
        wait_pause(session);
    const int64_t next = session->waiter.lookup == NULL ? session->next_query : CLOCK_NEVER;
    session_wake(session, MIN_OF(MIN_OF(next, session->deadline) - now, LONGEST_PAUSE_MS));
}

void command_wait(struct session *session, json_t *request)
{
    int64_t timeout_ms = LONGEST_TIMEOUT_MS;

    if (!read_subject(session, request) ||
        !argument_number(session, request, "timeout_ms", LONGEST_TIMEOUT_MS, &timeout_ms))
        return;
    session->waiter.done = on_wait_resolved;
    session->began = clock_now();
    session->deadline = session->began + timeout_ms;
    session->interests = session->type == DNS_TYPE_SRV ? INTEREST_UPDATE : INTEREST_NAME;
    session->resume = wait_resume;
    wait_resume(session);
}
