#include "responder/mesh/conflict/probes.h"

#define FIRST_PROBES 4
#define CAREFUL_PROBES 8 /* when there is reason to expect a rival */
#define TOKEN_RESERVE 32 /* for lookups */
#define POLL_MS 25
#define MOST_DIRECTORY_WAIT_MS 3000
#define REST_MS 1000
#define MEETING_REST_MS 10000
#define RECHECK_MS 500
#define MOST_RECHECK_DOUBLINGS 6
#define MOST_PAUSE_STEP_MS 60000
/* Holders whose ages differ by less than this count as equally old. */
#define SAME_AGE_MS 1000

static bool is_address(const struct claim *claim)
{
    return claim->kind == MESH_ADDRESS || claim->kind == MESH_MANAGED_ADDRESS;
}

static enum precedence precedence_of(const struct claim *claim)
{
    if (claim->kind == MESH_ADDRESS && !claim->secondary)
        return PRECEDENCE_FIXED;
    return claim->state == MESH_CLAIM_PROBING || claim->state == MESH_CLAIM_LOST
               ? PRECEDENCE_PROBING
               : PRECEDENCE_HELD;
}

/*
 * The rule: the higher precedence wins, then the older holder, then the lower ID. The rival's age
 * is known only to within the probe's round trip, so we assume its best. Thus two holders may both
 * yield, and then contend again as equals, but never both stay.
 */
static bool rival_wins(const struct probes *probes, const struct claim *claim,
                       const struct reply *reply, int64_t asked_at)
{
    if (reply->precedence != precedence_of(claim))
        return reply->precedence > precedence_of(claim);
    const bool lower_id = reply->owner < probes->context->id;
    if (reply->precedence == PRECEDENCE_PROBING)
        return lower_id;
    const int64_t lead = (int64_t)reply->age - (asked_at - claim->held_since);
    return lower_id ? lead + 2 >= -SAME_AGE_MS : lead + 2 > SAME_AGE_MS;
}

static const struct member *listed_rival(const struct probes *probes, const struct claim *claim)
{
    return claim->secondary ? NULL
                            : index_rival(probes->members->index, claim->name, probes->context->id);
}

static void start_round(struct probes *probes, struct claim *claim, uint8_t count)
{
    probes->context->counters[MESH_VERIFICATIONS]++;
    claim->probes_left = (uint8_t)(count + 1);
    claim->attempt = 0;
    claim->rival_heard = claim->hinted = false;
    claim->waiting_since = 0;
    claims_schedule(probes->claims, claim, probes->context->now);
}

static int64_t pause_left(const struct probes *probes, const struct claim *claim, int64_t since)
{
    const int64_t pause = (RECHECK_MS + 4 * context_rtt(probes->context)) << claim->doublings;
    return since + pause - probes->context->now;
}

/* A long pause is taken in steps, so that it gets shorter when congestion ends. */
static void pause_claim(struct probes *probes, struct claim *claim, int64_t since)
{
    const int64_t step = MIN_OF(pause_left(probes, claim, since), MOST_PAUSE_STEP_MS);
    claims_schedule(probes->claims, claim,
                    context_after(probes->context, (uint32_t)step, RECHECK_MS));
    claim->paused_at = since;
}

/* Also decides when to look again, in case the directory will not tell us by itself. */
static void end_round(struct probes *probes, struct claim *claim)
{
    const bool disputed = claim->state == MESH_CLAIM_LOST || claim->state == MESH_CLAIM_CLASHING;
    const bool listed = listed_rival(probes, claim) != NULL;
    claim->doublings = (uint8_t)MIN_OF(claim->rounds + (disputed ? 2 : 0), MOST_RECHECK_DOUBLINGS);
    claim->probes_left = 0;
    claim->rest_until = probes->context->now + REST_MS + 4 * context_rtt(probes->context);
    claim->rounds =
        disputed || listed ? (uint8_t)MIN_OF(claim->rounds + 1, MOST_RECHECK_DOUBLINGS) : 0;
    if (disputed != listed)
        pause_claim(probes, claim, probes->context->now);
    else
        claims_schedule(probes->claims, claim, CLOCK_NEVER);
}

static void hold(struct probes *probes, struct claim *claim)
{
    const enum mesh_claim_state before = claim->state;
    claim->verified = interfaces_can_send(probes->interfaces);
    claim->waiting_since = 0;
    if (before == MESH_CLAIM_HELD)
        return;
    claims_set_state(probes->claims, claim, MESH_CLAIM_HELD);
    if (before == MESH_CLAIM_CLASHING)
        return;
    claim->held_since = probes->context->now;
    if (claim->kind == MESH_MANAGED_ADDRESS)
        claims_keep_address(probes->claims, claim);
    else
        claims_report(probes->claims, claim,
                      before == MESH_CLAIM_LOST ? MESH_NAME_REGAINED : MESH_NAME_HELD);
}

/*
 * No live node has our unique name, so whoever is listed with it is ourselves before a crash. Once
 * that entry would have expired, it is a clone instead.
 */
static void retire_predecessor(struct probes *probes, const struct claim *claim)
{
    const struct member *old = listed_rival(probes, claim);
    if (claim->kind == MESH_UNIQUE_NAME && claim->state == MESH_CLAIM_HELD && old != NULL &&
        probes->context->now - claim->held_since < 2 * context_grace(probes->context))
        invalidation_send(probes->invalidation, old->id, VERSION_GONE);
}

static void probe(struct probes *probes, struct claim *claim)
{
    const int64_t interval = MAX_OF(context_try_wait(probes->context), claim->rival_rtt) / 2 + 1;
    if (claim->probes_left == 1) {
        if (!claim->rival_heard) {
            claim->rival_rtt = 0;
            retire_predecessor(probes, claim);
        }
        if (!claim->rival_heard || precedence_of(claim) == PRECEDENCE_PROBING)
            hold(probes, claim);
        end_round(probes, claim);
        return;
    }
    uint8_t flags = OPTION_QUERY_PROBE;
    if (precedence_of(claim) != PRECEDENCE_PROBING)
        flags |= OPTION_QUERY_HOLDER;
    /* A round that has begun may dig into the reserve, so that many claims finish in turn. */
    if (relay_ready_at(probes->relay) > probes->context->now ||
        !rate_limits_take_own(probes->limits,
                              claim->attempt == 0 ? 2 * TOKEN_RESERVE : TOKEN_RESERVE) ||
        !relay_originate(probes->relay, claim->name,
                         is_address(claim) ? DNS_TYPE_PTR : DNS_TYPE_AAAA, claim->attempt, flags)) {
        claims_schedule(probes->claims, claim, probes->context->now + interval);
        return;
    }
    claim->attempt++;
    claim->probes_left--;
    claims_schedule(probes->claims, claim,
                    probes->context->now + (claim->probes_left > 1 ? interval : 2 * interval));
}

/*
 * A directory that lists everyone answers the question for free. Probes from each of a thousand
 * nodes that start together would each flood the whole mesh.
 */
static void verify_new(struct probes *probes, struct claim *claim)
{
    if (!interfaces_can_send(probes->interfaces)) {
        if (claim->kind != MESH_MANAGED_ADDRESS || probes->interfaces->link_count > 0)
            hold(probes, claim);
        return;
    }
    if (claim->waiting_since == 0)
        claim->waiting_since = probes->context->now;
    if (probes->context->settings->directory &&
        probes->context->now < probes->members->trusted_from &&
        probes->context->now - claim->waiting_since <
            MOST_DIRECTORY_WAIT_MS + 16 * context_rtt(probes->context))
        claims_schedule(probes->claims, claim, probes->context->now + POLL_MS);
    else if (listed_rival(probes, claim) != NULL)
        start_round(probes, claim, CAREFUL_PROBES);
    else if (members_list_everyone(probes->members))
        hold(probes, claim);
    else
        start_round(probes, claim, FIRST_PROBES);
}

static void advance(struct probes *probes, struct claim *claim)
{
    claim->due = CLOCK_NEVER;
    if (claim->probes_left > 0) {
        probe(probes, claim);
    } else if (claim->state == MESH_CLAIM_PROBING || !claim->verified) {
        verify_new(probes, claim);
    } else if (claim->paused_at != 0 && pause_left(probes, claim, claim->paused_at) > 0) {
        pause_claim(probes, claim, claim->paused_at);
    } else {
        const bool listed = listed_rival(probes, claim) != NULL;
        if (claim->hinted || listed == (claim->state == MESH_CLAIM_HELD))
            start_round(probes, claim, CAREFUL_PROBES);
    }
}

void probes_tick(struct probes *probes)
{
    if (probes->context->now < probes->claims->due)
        return;
    probes->claims->due = CLOCK_NEVER;
    LIST_EACH(struct claim, claim, &probes->claims->all) {
        if (probes->context->now >= claim->due)
            advance(probes, claim);
        hasten(&probes->claims->due, claim->due);
    }
}

void probes_wake(struct probes *probes)
{
    LIST_EACH(struct claim, claim, &probes->claims->all) {
        if (claim->probes_left > 0 || claim->kind == MESH_UNIQUE_NAME ||
            claim->kind == MESH_ADDRESS)
            continue;
        if (!claim->verified) {
            /* An address may be all that lets us speak, so it stays while it is verified. */
            if (!is_address(claim))
                claims_set_state(probes->claims, claim, MESH_CLAIM_PROBING);
            claim->held_since = probes->context->now;
            claims_schedule(probes->claims, claim, probes->context->now);
        } else if (!probes->context->settings->directory &&
                   interfaces_can_send(probes->interfaces)) {
            start_round(probes, claim, FIRST_PROBES);
        }
    }
}

void probes_meet_tree(struct probes *probes, uint64_t leader)
{
    if (leader == probes->last_tree ||
        (probes->met_at != 0 && probes->context->now - probes->met_at < MEETING_REST_MS))
        return;
    probes->last_tree = leader;
    probes->met_at = probes->context->now;
    probes_wake(probes);
}

void probes_touch(struct probes *probes, uint64_t key)
{
    struct claim *claim = hashmap_find(&probes->claims->all.table, key);
    if (claim != NULL && claim->probes_left == 0 && claim->verified &&
        claim->state != MESH_CLAIM_PROBING)
        claims_schedule(probes->claims, claim, MIN_OF(claim->due, probes->context->now + POLL_MS));
}

static void take_hint(struct probes *probes, struct claim *claim)
{
    /* A clash is known already, and its two sides would prompt each other for ever. */
    if (claim->probes_left > 0 || claim->state == MESH_CLAIM_CLASHING ||
        (claim->secondary && claim->rival_heard))
        return;
    claim->hinted = true;
    claims_schedule(probes->claims, claim,
                    MIN_OF(claim->due, MAX_OF(probes->context->now, claim->rest_until)));
}

void probes_suspect(struct probes *probes, const uint8_t *name)
{
    struct claim *claim = claims_find(probes->claims, name);
    if (claim != NULL && precedence_of(claim) != PRECEDENCE_PROBING)
        take_hint(probes, claim);
}

void probes_hear_unanswered(struct probes *probes, const uint8_t *name)
{
    struct claim *claim = claims_find(probes->claims, name);
    if (claim != NULL && claim->state == MESH_CLAIM_LOST)
        take_hint(probes, claim);
}

void probes_rival_changed(struct probes *probes, uint64_t id)
{
    LIST_EACH(struct claim, claim, &probes->claims->all) {
        if (claim->rival != id || claim->probes_left > 0)
            continue;
        if (claim->secondary)
            claim->verified = claim->rival_heard = false;
        if (claim->secondary || claim->state != MESH_CLAIM_HELD)
            claims_schedule(probes->claims, claim, probes->context->now);
    }
}

bool probes_answer(struct probes *probes, const uint8_t *name, const struct option_query *probe,
                   struct reply *reply)
{
    const struct claim *claim = claims_find(probes->claims, name);
    if (claim == NULL || (precedence_of(claim) == PRECEDENCE_PROBING && claim->probes_left == 0))
        return false;
    reply->precedence = (uint8_t)precedence_of(claim);
    reply->age = (uint64_t)(probes->context->now - claim->held_since);
    if ((probe->flags & OPTION_QUERY_HOLDER) != 0)
        probes_suspect(probes, name);
    return true;
}

static void note_rival(struct claim *claim, const struct reply *reply)
{
    claim->rival = reply->owner;
    name_copy(claim->rival_name, name_is_host(reply->name) ? reply->name : NAME_ROOT);
}

/* Neither side can give way. */
static void clash(struct probes *probes, struct claim *claim, const struct reply *reply)
{
    if (claim->state != MESH_CLAIM_CLASHING) {
        note_rival(claim, reply);
        claims_set_state(probes->claims, claim, MESH_CLAIM_CLASHING);
        probes->context->counters[MESH_CONFLICTS]++;
        claims_report(probes->claims, claim,
                      claim->kind == MESH_ADDRESS ? MESH_ADDRESS_CLASH : MESH_MAC_CLASH);
    }
    end_round(probes, claim);
}

static void lose(struct probes *probes, struct claim *claim, const struct reply *reply)
{
    note_rival(claim, reply);
    claim->verified = true;
    probes->context->counters[MESH_CONFLICTS] += claim->state != MESH_CLAIM_LOST;
    if (claim->kind == MESH_MANAGED_ADDRESS) {
        claims_replace_address(probes->claims, claim);
        return;
    }
    if (claim->state != MESH_CLAIM_LOST) {
        claims_set_state(probes->claims, claim, MESH_CLAIM_LOST);
        claims_report(probes->claims, claim, MESH_NAME_LOST);
    }
    end_round(probes, claim);
}

static bool has_random_eui64(const struct probes *probes, const struct claim *claim)
{
    uint8_t name[NAME_SIZE];
    return probes->zone->random_eui64 != 0 &&
           unique_name(name, probes->zone->user_id, probes->zone->random_eui64,
                       probes->context->settings->domain) &&
           name_equal(name, claim->name);
}

void probes_hear_rival(struct probes *probes, const uint8_t *name, const struct reply *reply,
                       int64_t asked_at)
{
    struct claim *claim = claims_find(probes->claims, name);
    if (claim == NULL || reply->rcode != DNS_RCODE_NOERROR)
        return;
    claim->rival_rtt = (uint32_t)(probes->context->now - asked_at);
    /* An answer after the end of its round counts if we concluded that there was no rival. */
    if (claim->probes_left == 0 && (claim->state != MESH_CLAIM_HELD || claim->rival_heard))
        return;
    if (claim->secondary) {
        note_rival(claim, reply);
        claim->rival_heard = claim->verified = true;
        end_round(probes, claim);
        return;
    }
    if (claim->kind == MESH_ADDRESS) {
        if (reply->precedence >= PRECEDENCE_FIXED)
            clash(probes, claim, reply);
        return;
    }
    const bool loses = rival_wins(probes, claim, reply, asked_at);
    claim->rival_heard = true;
    if (claim->kind != MESH_UNIQUE_NAME) {
        if (loses)
            lose(probes, claim, reply);
    } else if (!has_random_eui64(probes, claim)) {
        clash(probes, claim, reply);
    } else if (loses) {
        probes->context->counters[MESH_CONFLICTS]++;
        end_round(probes, claim);
        claims_report(probes->claims, claim, MESH_CLONE_FOUND);
    }
}
