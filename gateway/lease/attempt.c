#include "gateway/lease/attempt.h"

#include "common/macros.h"
#include "gateway/lease/approval.h"
#include "gateway/lease/records.h"
#include "gateway/lease/report.h"
#include "gateway/support/moment.h"

#define FIRST_PAUSE_MS 1000
#define MOST_DOUBLINGS 5
#define GIVE_UP_MS (INT64_C(7) * 24 * 3600 * 1000) /* how long we retry a removal */

struct attempt {
    const struct lease_settings *settings;
    struct random *random;
    struct session session;
    struct delivery delivery;
};

void attempt_plan_withdrawal(struct registration *registration, int64_t now)
{
    registration->wanted = false;
    registration->tasks = registration->sent ? TASK_FORWARD | TASK_REVERSE : 0;
    registration->due = now;
    if (!registration->leased)
        registration->expires = now;
    registration->tries = 0;
}

static void log_outcome(const struct registration *registration, enum log_level level,
                        const char *text)
{
    char name[NAME_TEXT_SIZE], address[ADDRESS_TEXT_SIZE];
    report(level, "%s at %s: %s", name_to_text(registration->name, name),
           address_to_text(&registration->address, address), text);
}

static enum outcome run_forward(struct attempt *attempt)
{
    struct delivery *delivery = &attempt->delivery;
    struct registration *registration = delivery->registration;
    session_init(&attempt->session, attempt->settings, &delivery->home->registrar, attempt->random);
    const enum outcome outcome = registration->wanted ? records_publish_forward(delivery)
                                                      : records_withdraw_forward(delivery);
    if (outcome == OUTCOME_DONE)
        registration->tasks &= ~(unsigned)TASK_FORWARD;
    return outcome;
}

/* Many homes keep no reverse zone for a foreign network, which is no reason to fail the host. */
static enum outcome run_reverse(struct attempt *attempt)
{
    struct delivery *delivery = &attempt->delivery;
    struct registration *registration = delivery->registration;
    const struct registrar *own = &attempt->settings->reverse;
    session_init(&attempt->session, attempt->settings,
                 own->server.address.size > 0 ? own : &delivery->home->registrar, attempt->random);
    const enum outcome outcome = registration->wanted ? records_publish_reverse(delivery)
                                                      : records_withdraw_reverse(delivery);
    if (outcome == OUTCOME_RETRY)
        return outcome;
    char cause[ERROR_SIZE];
    memcpy(cause, registration->state, sizeof cause);
    if (outcome == OUTCOME_REFUSED && registration->wanted)
        error_set(registration->state, "registered, with no reverse record: %s", cause);
    else
        error_set(registration->state, "%s", registration->wanted ? "registered" : "removed");
    registration->tasks = 0;
    return OUTCOME_DONE;
}

static enum outcome run_tasks(struct attempt *attempt)
{
    const bool forward = (attempt->delivery.registration->tasks & TASK_FORWARD) != 0;
    const enum outcome outcome = forward ? run_forward(attempt) : OUTCOME_DONE;
    return outcome == OUTCOME_DONE ? run_reverse(attempt) : outcome;
}

static void conclude(const struct delivery *delivery, enum outcome outcome)
{
    struct registration *registration = delivery->registration;
    const int64_t now = moment_now().wall;
    const bool overdue = !registration->leased && now - registration->expires > GIVE_UP_MS;
    if (outcome == OUTCOME_RETRY && !overdue) {
        char text[ERROR_SIZE];
        error_set(text, "will retry: %s", registration->state);
        if (registration->tries == 0)
            log_outcome(registration, LOG_LEVEL_WARNING, text);
        registration->due = now + (FIRST_PAUSE_MS << MIN_OF(registration->tries, MOST_DOUBLINGS));
        registration->tries++;
        return;
    }
    log_outcome(registration, outcome == OUTCOME_DONE ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING,
                registration->state);
    registration->tries = 0;
    registration->tasks = 0;
    registration->sent &= registration->wanted;
    if (outcome == OUTCOME_DONE && delivery->granted > 0) {
        registration->tasks = TASK_FORWARD | TASK_REVERSE;
        registration->due = now + (int64_t)delivery->granted * 1000 / 2;
    }
}

/* A host that has lost its approval loses its records too. */
static enum outcome run_approval(struct attempt *attempt)
{
    struct delivery *delivery = &attempt->delivery;
    struct registration *registration = delivery->registration;
    if (delivery->home->radius == NULL || !registration->wanted ||
        (registration->tasks & TASK_FORWARD) == 0)
        return OUTCOME_DONE;
    const enum outcome outcome = approval_ask(delivery->home, registration, attempt->random);
    if (outcome == OUTCOME_DONE)
        return outcome;
    conclude(delivery, outcome);
    if (outcome == OUTCOME_REFUSED && registration->sent) {
        attempt_plan_withdrawal(registration, moment_now().wall);
        conclude(delivery, run_tasks(attempt));
    }
    return outcome;
}

enum outcome attempt_run(const struct lease_settings *settings, struct random *random,
                         struct registration *registration, bool late)
{
    const int64_t now = moment_now().wall;
    struct attempt attempt = {.settings = settings, .random = random};
    struct delivery *delivery = &attempt.delivery;
    *delivery = (struct delivery){.session = &attempt.session,
                                  .registration = registration,
                                  .home = lease_settings_home(settings, registration->name),
                                  .late = late};
    if (registration->wanted && registration->expires != 0) {
        if (registration->expires <= now)
            attempt_plan_withdrawal(registration, now);
        else
            delivery->seconds =
                (uint32_t)MIN_OF((registration->expires - now + 999) / 1000, INT32_MAX);
    }
    if (registration->tasks == 0)
        return OUTCOME_DONE;
    enum outcome outcome = OUTCOME_REFUSED;
    if (delivery->home == NULL) {
        error_set(registration->state, "its domain is no longer one of the homes");
    } else {
        outcome = run_approval(&attempt);
        if (outcome != OUTCOME_DONE)
            return outcome;
        outcome = run_tasks(&attempt);
    }
    conclude(delivery, outcome);
    return outcome;
}
