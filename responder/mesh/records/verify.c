#include "responder/mesh/node.h"
#include "responder/mesh/query/notices.h"
#include "responder/mesh/query/relay.h"

#define FIRST_PROBES 4
#define CAREFUL_PROBES 8 /* when there is reason to expect a rival */
#define TOKEN_RESERVE 32 /* for lookups */
#define POLL_MS 25
#define MOST_DIRECTORY_WAIT_MS 3000
#define REST_MS 1000
#define MEETING_REST_MS 10000
#define PREDECESSOR_MS 15000 /* after this it has expired, and whoever is listed is a clone */
#define RECHECK_MS 500
#define MOST_RECHECK_DOUBLINGS 6
/* Holders whose ages differ by less than this count as equally old. */
#define SAME_AGE_MS 1000

static bool is_address(const struct claim *claim)
{
    return claim->kind == MESH_ADDRESS || claim->kind == MESH_MANAGED_ADDRESS;
}

static enum standing standing_of(const struct claim *claim)
{
    if (claim->kind == MESH_ADDRESS)
        return STANDING_FIXED;
    return claim->state == MESH_CLAIM_PROBING || claim->state == MESH_CLAIM_LOST ? STANDING_PROBING
                                                                                 : STANDING_HELD;
}

/*
 * The rule: the higher standing wins, then the older holder, then the lower ID. The rival's age is
 * known only to within the probe's round trip, so we assume its best. Thus two holders may both
 * yield, and then contend again as equals, but never both stay.
 */
static bool rival_wins(const struct mesh *mesh, const struct claim *claim,
                       const struct reply *reply, int64_t asked_at)
{
    if (reply->standing != standing_of(claim))
        return reply->standing > standing_of(claim);
    const bool lower_id = reply->owner < mesh->id;
    if (reply->standing == STANDING_PROBING)
        return lower_id;
    const int64_t lead = (int64_t)reply->age - (asked_at - claim->held_since);
    return lower_id ? lead + 2 >= -SAME_AGE_MS : lead + 2 > SAME_AGE_MS;
}

static void set_state(struct mesh *mesh, struct claim *claim, enum mesh_claim_state state)
{
    claim->state = state;
    claim->rounds = 0;
    mesh->self.stale = mesh->nodes_changed = true;
}

static void start_round(struct mesh *mesh, struct claim *claim, uint8_t probes)
{
    mesh->counters[MESH_VERIFICATIONS]++;
    claim->probes_left = (uint8_t)(probes + 1);
    claim->attempt = 0;
    claim->rival_heard = claim->hinted = false;
    claim->waiting_since = 0;
    claim_schedule(mesh, claim, mesh->now);
}

/* Between rounds: when to look again, if the directory will not tell us by itself. */
static void end_round(struct mesh *mesh, struct claim *claim)
{
    const bool disputed = claim->state == MESH_CLAIM_LOST || claim->state == MESH_CLAIM_CLASHING;
    const bool listed = members_rival(mesh, claim->name, mesh->id) != NULL;
    const int64_t pause = RECHECK_MS
                          << MIN_OF(claim->rounds + (disputed ? 2 : 0), MOST_RECHECK_DOUBLINGS);
    claim->probes_left = 0;
    claim->rest_until = mesh->now + REST_MS;
    claim->rounds =
        disputed || listed ? (uint8_t)MIN_OF(claim->rounds + 1, MOST_RECHECK_DOUBLINGS) : 0;
    claim_schedule(mesh, claim,
                   disputed != listed ? node_after(mesh, (uint32_t)pause, RECHECK_MS)
                                      : CLOCK_NEVER);
}

static void hold(struct mesh *mesh, struct claim *claim)
{
    const enum mesh_claim_state before = claim->state;
    claim->verified = air_is_open(mesh);
    claim->waiting_since = 0;
    if (before == MESH_CLAIM_HELD)
        return;
    set_state(mesh, claim, MESH_CLAIM_HELD);
    if (before == MESH_CLAIM_CLASHING)
        return;
    claim->held_since = mesh->now;
    if (claim->kind == MESH_MANAGED_ADDRESS) {
        claim->configured = true;
        mesh->claims.picks = 0;
        claim_tell(mesh, claim, MESH_ADDRESS_ADD);
    } else {
        claim_tell(mesh, claim, before == MESH_CLAIM_LOST ? MESH_NAME_REGAINED : MESH_NAME_HELD);
    }
}

/* No live node has our unique name, so whoever is listed with it is ourselves before a crash. */
static void bury_predecessor(struct mesh *mesh, const struct claim *claim)
{
    const struct member *old = members_rival(mesh, claim->name, mesh->id);
    if (claim->kind == MESH_UNIQUE_NAME && claim->state == MESH_CLAIM_HELD && old != NULL &&
        mesh->now - claim->held_since < PREDECESSOR_MS)
        notices_send(mesh, old->id, VERSION_GONE);
}

static void probe(struct mesh *mesh, struct claim *claim)
{
    const int64_t interval = mesh->settings->timeout_ms / 2 + 1;
    if (claim->probes_left == 1) {
        if (!claim->rival_heard)
            bury_predecessor(mesh, claim);
        if (!claim->rival_heard || standing_of(claim) == STANDING_PROBING)
            hold(mesh, claim);
        end_round(mesh, claim);
        return;
    }
    uint8_t flags = OPTION_QUERY_PROBE;
    if (standing_of(claim) != STANDING_PROBING)
        flags |= OPTION_QUERY_HOLDER;
    /* A round that has begun may dig into the reserve, so that many claims finish in turn. */
    if (!budget_take_own(mesh, claim->attempt == 0 ? 2 * TOKEN_RESERVE : TOKEN_RESERVE) ||
        !relay_originate(mesh, claim->name, is_address(claim) ? DNS_TYPE_PTR : DNS_TYPE_AAAA,
                         claim->attempt, flags)) {
        claim_schedule(mesh, claim, mesh->now + interval);
        return;
    }
    claim->attempt++;
    claim->probes_left--;
    claim_schedule(mesh, claim, mesh->now + (claim->probes_left > 1 ? interval : 2 * interval));
}

/*
 * A directory that lists everyone answers the question for free. Probes from each of a thousand
 * nodes that start together would each flood the whole mesh.
 */
static void verify_new(struct mesh *mesh, struct claim *claim)
{
    if (!air_is_open(mesh)) {
        if (claim->kind != MESH_MANAGED_ADDRESS || mesh->air.link_count > 0)
            hold(mesh, claim);
        return;
    }
    if (claim->waiting_since == 0)
        claim->waiting_since = mesh->now;
    if (mesh->settings->directory && mesh->now < mesh->sync.trusted_from &&
        mesh->now - claim->waiting_since < MOST_DIRECTORY_WAIT_MS)
        claim_schedule(mesh, claim, mesh->now + POLL_MS);
    else if (members_rival(mesh, claim->name, mesh->id) != NULL)
        start_round(mesh, claim, CAREFUL_PROBES);
    else if (members_list_everyone(mesh))
        hold(mesh, claim);
    else
        start_round(mesh, claim, FIRST_PROBES);
}

static void advance(struct mesh *mesh, struct claim *claim)
{
    claim->due = CLOCK_NEVER;
    if (claim->probes_left > 0) {
        probe(mesh, claim);
    } else if (claim->state == MESH_CLAIM_PROBING || !claim->verified) {
        verify_new(mesh, claim);
    } else {
        const bool listed = members_rival(mesh, claim->name, mesh->id) != NULL;
        if (claim->hinted || listed == (claim->state == MESH_CLAIM_HELD))
            start_round(mesh, claim, CAREFUL_PROBES);
    }
}

void claims_tick(struct mesh *mesh)
{
    if (mesh->now < mesh->claims.due)
        return;
    mesh->claims.due = CLOCK_NEVER;
    LIST_EACH(struct claim, claim, &mesh->claims.all) {
        if (mesh->now >= claim->due)
            advance(mesh, claim);
        node_hasten(&mesh->claims.due, claim->due);
    }
}

void claims_wake(struct mesh *mesh)
{
    LIST_EACH(struct claim, claim, &mesh->claims.all) {
        if (claim->probes_left > 0 || claim->kind == MESH_UNIQUE_NAME ||
            claim->kind == MESH_ADDRESS)
            continue;
        if (!claim->verified) {
            /* An address may be all that lets us speak, so it stays while it is verified. */
            if (!is_address(claim))
                set_state(mesh, claim, MESH_CLAIM_PROBING);
            claim->held_since = mesh->now;
            claim_schedule(mesh, claim, mesh->now);
        } else if (!mesh->settings->directory && air_is_open(mesh)) {
            start_round(mesh, claim, FIRST_PROBES);
        }
    }
}

void claims_meet_tree(struct mesh *mesh, uint64_t leader)
{
    struct claims *claims = &mesh->claims;
    if (leader == claims->last_tree ||
        (claims->met_at != 0 && mesh->now - claims->met_at < MEETING_REST_MS))
        return;
    claims->last_tree = leader;
    claims->met_at = mesh->now;
    claims_wake(mesh);
}

void claims_touch(struct mesh *mesh, uint64_t key)
{
    struct claim *claim = hashmap_find(&mesh->claims.all.table, key);
    if (claim != NULL && claim->probes_left == 0 && claim->verified &&
        claim->state != MESH_CLAIM_PROBING)
        claim_schedule(mesh, claim, MIN_OF(claim->due, mesh->now + POLL_MS));
}

static void take_hint(struct mesh *mesh, struct claim *claim)
{
    /* A clash is known already, and its two sides would prompt each other for ever. */
    if (claim->probes_left > 0 || claim->state == MESH_CLAIM_CLASHING)
        return;
    claim->hinted = true;
    claim_schedule(mesh, claim, MIN_OF(claim->due, MAX_OF(mesh->now, claim->rest_until)));
}

void claims_suspect(struct mesh *mesh, const uint8_t *name)
{
    struct claim *claim = claims_find(mesh, name);
    if (claim != NULL && standing_of(claim) != STANDING_PROBING)
        take_hint(mesh, claim);
}

void claims_hear_unanswered(struct mesh *mesh, const uint8_t *name)
{
    struct claim *claim = claims_find(mesh, name);
    if (claim != NULL && claim->state == MESH_CLAIM_LOST)
        take_hint(mesh, claim);
}

void claims_rival_changed(struct mesh *mesh, uint64_t id)
{
    LIST_EACH(struct claim, claim, &mesh->claims.all) {
        if (claim->rival == id && claim->probes_left == 0 && claim->state != MESH_CLAIM_HELD)
            claim_schedule(mesh, claim, mesh->now);
    }
}

bool claims_answer_probe(struct mesh *mesh, const uint8_t *name, const struct option_query *probe,
                         struct reply *reply)
{
    const struct claim *claim = claims_find(mesh, name);
    if (claim == NULL || (standing_of(claim) == STANDING_PROBING && claim->probes_left == 0))
        return false;
    reply->standing = (uint8_t)standing_of(claim);
    reply->age = (uint64_t)(mesh->now - claim->held_since);
    if ((probe->flags & OPTION_QUERY_HOLDER) != 0)
        claims_suspect(mesh, name);
    return true;
}

static void note_rival(struct claim *claim, const struct reply *reply)
{
    claim->rival = reply->owner;
    name_copy(claim->rival_name, name_is_host(reply->name) ? reply->name : NAME_ROOT);
}

/* Neither side can give way. */
static void clash(struct mesh *mesh, struct claim *claim, const struct reply *reply)
{
    if (claim->state != MESH_CLAIM_CLASHING) {
        note_rival(claim, reply);
        set_state(mesh, claim, MESH_CLAIM_CLASHING);
        mesh->counters[MESH_CONFLICTS]++;
        claim_tell(mesh, claim,
                   claim->kind == MESH_ADDRESS ? MESH_ADDRESS_CLASH : MESH_DEVICE_CLASH);
    }
    end_round(mesh, claim);
}

static void lose(struct mesh *mesh, struct claim *claim, const struct reply *reply)
{
    note_rival(claim, reply);
    claim->verified = true;
    mesh->counters[MESH_CONFLICTS] += claim->state != MESH_CLAIM_LOST;
    if (claim->kind == MESH_MANAGED_ADDRESS) {
        claims_replace_address(mesh, claim);
        return;
    }
    if (claim->state != MESH_CLAIM_LOST) {
        set_state(mesh, claim, MESH_CLAIM_LOST);
        claim_tell(mesh, claim, MESH_NAME_LOST);
    }
    end_round(mesh, claim);
}

static bool is_stand_in(const struct mesh *mesh, const struct claim *claim)
{
    uint8_t name[NAME_SIZE];
    return mesh->self.stand_in != 0 &&
           unique_name(name, mesh->self.user_id, mesh->self.stand_in, mesh->settings->domain) &&
           name_equal(name, claim->name);
}

void claims_hear_rival(struct mesh *mesh, const uint8_t *name, const struct reply *reply,
                       int64_t asked_at)
{
    struct claim *claim = claims_find(mesh, name);
    if (claim == NULL || claim->probes_left == 0 || reply->rcode != DNS_RCODE_NOERROR)
        return;
    if (claim->kind == MESH_ADDRESS) {
        if (reply->standing >= STANDING_FIXED)
            clash(mesh, claim, reply);
        return;
    }
    const bool loses = rival_wins(mesh, claim, reply, asked_at);
    claim->rival_heard = true;
    if (claim->kind != MESH_UNIQUE_NAME) {
        if (loses)
            lose(mesh, claim, reply);
    } else if (!is_stand_in(mesh, claim)) {
        clash(mesh, claim, reply);
    } else if (loses) {
        mesh->counters[MESH_CONFLICTS]++;
        end_round(mesh, claim);
        claim_tell(mesh, claim, MESH_STAND_IN_CLASH);
    }
}
