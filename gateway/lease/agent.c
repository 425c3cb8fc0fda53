#include "gateway/lease/agent.h"

#include <errno.h>
#include <stdlib.h>

#include "gateway/lease/attempt.h"
#include "gateway/lease/report.h"
#include "gateway/support/moment.h"

#define TERM_SLACK_MS 5000

struct agent *agent_open(const char *path)
{
    char error[ERROR_SIZE] = "out of memory";
    struct agent *agent = calloc(1, sizeof *agent);
    if (agent != NULL && lease_settings_load(&agent->settings, path, error) &&
        (random_seed_secret(&agent->random) ||
         error_set(error, "getrandom: %s", strerror(errno))) &&
        (agent->spool = spool_open(agent->settings.state_directory, error)) != NULL)
        return agent;
    report(LOG_LEVEL_ERROR, "%s", error);
    agent_close(agent);
    return NULL;
}

void agent_close(struct agent *agent)
{
    if (agent == NULL)
        return;
    spool_close(agent->spool);
    lease_settings_free(&agent->settings);
    free(agent);
}

static bool spool_checked(const struct agent *agent, bool succeeded)
{
    if (!succeeded)
        report(LOG_LEVEL_ERROR, "%s", spool_error(agent->spool));
    return succeeded;
}

/*
 * Stores the intent, tries, and stores the outcome. The try is made even if the disk is full. Until
 * the outcome is known, a crash must leave the registration as one that may have been published.
 */
static bool agent_carry_out(struct agent *agent, struct registration *registration, bool late,
                            bool *refused)
{
    struct registration intent = *registration;
    intent.sent = true;
    const bool noted = spool_checked(agent, spool_store(agent->spool, &intent));
    const enum outcome outcome = attempt_run(&agent->settings, &agent->random, registration, late);
    *refused |= outcome == OUTCOME_REFUSED && intent.wanted;
    return spool_checked(agent, spool_store(agent->spool, registration)) && noted;
}

static void registration_start(struct registration *registration, const struct lease_event *event,
                               const uint8_t *name)
{
    *registration = (struct registration){.address = event->address};
    name_copy(registration->name, name);
    identifier_to_dhcid(&event->identifier, name, registration->dhcid);
    memcpy(registration->station, event->station, STATION_SIZE);
    memcpy(registration->mac, event->mac, STATION_SIZE);
}

static bool registration_is_of(const struct registration *registration,
                               const struct lease_event *event)
{
    uint8_t dhcid[DHCID_SIZE];
    identifier_to_dhcid(&event->identifier, registration->name, dhcid);
    return memcmp(dhcid, registration->dhcid, DHCID_SIZE) == 0;
}

/* Finds the registration that an event continues. At a renewal, dnsmasq omits the domain. */
static const struct registration *find_continued(const struct registrations *known,
                                                 const struct lease_event *event)
{
    const bool named = event->kind == EVENT_LEASED && event->name[0] != 0;
    for (size_t i = 0; i < known->count; i++) {
        const struct registration *old = &known->items[i];
        if (registration_is_of(old, event) &&
            (named ? name_equal(old->name, event->name) : old->leased))
            return old;
    }
    return NULL;
}

/* A renewal moves the end of the lease. On a machine with no clock, dnsmasq states no end. */
static bool lease_was_renewed(const struct registration *known, const struct registration *told)
{
    return told->term != 0 ? told->term != known->term
                           : told->expires > known->expires + TERM_SLACK_MS;
}

static bool agent_publish(struct agent *agent, const struct lease_event *event,
                          const struct registration *continued, bool *refused)
{
    const uint8_t *name = continued != NULL ? continued->name : event->name;
    const int64_t now = moment_now().wall;
    if (name[0] == 0)
        return true;
    struct registration registration;
    registration_start(&registration, event, name);
    registration.leased = true;
    registration.term = event->term;
    registration.expires = event->seconds > 0 ? now + (int64_t)event->seconds * 1000 : 0;
    registration.sent = continued != NULL && continued->sent;
    const bool heard = event->kind == EVENT_LEASED ||
                       (continued != NULL && lease_was_renewed(continued, &registration));
    if (!heard && continued != NULL)
        return true;
    registration.heard = heard ? now : 0;
    /* A foreign name is kept too, or its first label would pass for a bare name at the renewal. */
    if (lease_settings_home(&agent->settings, name) == NULL) {
        error_set(registration.state, "in none of the home domains");
        return spool_checked(agent, spool_store(agent->spool, &registration));
    }
    registration.wanted = true;
    registration.tasks = TASK_FORWARD | TASK_REVERSE;
    return agent_carry_out(agent, &registration, !heard, refused);
}

/* Ends a lease that the spool has never seen. The DHCID protects other hosts' records. */
static bool agent_withdraw_unknown(struct agent *agent, const struct lease_event *event,
                                   bool *refused)
{
    if (lease_settings_home(&agent->settings, event->name) == NULL)
        return true;
    struct registration registration;
    registration_start(&registration, event, event->name);
    registration.heard = moment_now().wall;
    registration.sent = true;
    attempt_plan_withdrawal(&registration, registration.heard);
    return agent_carry_out(agent, &registration, false, refused);
}

static bool agent_apply(struct agent *agent, const struct lease_event *event,
                        const struct registrations *known)
{
    const bool ended = event->kind == EVENT_ENDED;
    const struct registration *continued = ended ? NULL : find_continued(known, event);
    bool stored = true, refused = false;
    for (size_t i = 0; i < known->count; i++) {
        struct registration *old = &known->items[i];
        const bool same_host =
            registration_is_of(old, event) || strcmp(old->station, event->station) == 0;
        if (old->leased && old != continued && (same_host || !ended)) {
            old->leased = false;
            attempt_plan_withdrawal(old, moment_now().wall);
            stored &= agent_carry_out(agent, old, false, &refused);
        }
    }
    if (!ended)
        stored &= agent_publish(agent, event, continued, &refused);
    else if (known->count == 0)
        stored &= agent_withdraw_unknown(agent, event, &refused);
    return stored && !refused;
}

bool agent_handle(struct agent *agent, const struct lease_event *event)
{
    struct registrations known = {0};
    char address[ADDRESS_TEXT_SIZE];
    if (event->kind == EVENT_LEASED && event->name_fault[0] != '\0')
        report(LOG_LEVEL_WARNING, "the host at %s: %s", address_to_text(&event->address, address),
               event->name_fault);
    const bool handled =
        spool_checked(agent, spool_lock(agent->spool, &event->address) &&
                                 spool_list(agent->spool, &event->address, &known)) &&
        agent_apply(agent, event, &known);
    spool_unlock(agent->spool, &event->address);
    free(known.items);
    return handled;
}

bool agent_retry(struct agent *agent, const struct address *address, int64_t until)
{
    struct registrations known = {0};
    bool refused = false;
    bool stored = spool_checked(agent, spool_lock(agent->spool, address) &&
                                           spool_list(agent->spool, address, &known));
    for (size_t i = 0; stored && i < known.count; i++) {
        if (known.items[i].tasks != 0 && known.items[i].due <= until)
            stored = agent_carry_out(agent, &known.items[i], true, &refused);
    }
    spool_unlock(agent->spool, address);
    free(known.items);
    return stored;
}
