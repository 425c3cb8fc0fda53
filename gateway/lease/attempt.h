/* One try at the tasks of a registration: the approval, the address, and the reverse record. */
#ifndef MANET_GATEWAY_LEASE_ATTEMPT_H
#define MANET_GATEWAY_LEASE_ATTEMPT_H

#include "common/random.h"
#include "gateway/lease/registration.h"
#include "gateway/lease/settings.h"

/*
 * Logs the outcome, and notes in the registration what remains to be done and when. `late` is true
 * unless the host has just been heard from.
 */
enum outcome attempt_run(const struct lease_settings *settings, struct random *random,
                         struct registration *registration, bool late);
/* Makes the removal of its records the registration's task. */
void attempt_plan_withdrawal(struct registration *registration, int64_t now);

#endif
