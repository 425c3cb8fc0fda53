/* One try at the tasks of a registration: approval, then forward, then reverse. */
#ifndef MANET_GATEWAY_LEASE_ATTEMPT_H
#define MANET_GATEWAY_LEASE_ATTEMPT_H

#include "gateway/lease/agent.h"

/*
 * Leaves in the registration what remains to do and when, and reports the outcome. `late` unless
 * the host has just been heard from.
 */
enum outcome attempt_run(struct agent *agent, struct registration *registration, bool late);
/* Makes the removal of its records the registration's task. */
void attempt_plan_withdrawal(struct registration *registration, int64_t now);

#endif
