#include "gateway/overlay/plan.h"

#include <stdlib.h>

#include "common/system/log.h"
#include "gateway/authority.h"
#include "gateway/support/reverse.h"
#include "gateway/zone/zone.h"

/* A prefix stands for several reverse domains. Returns false once `index` is past the last. */
static bool approved_name(const struct approved_domain *domain, unsigned index, uint8_t *name)
{
    if (domain->prefix.address.size != 0)
        return reverse_domain(&domain->prefix, index, name);
    name_copy(name, domain->name);
    return index == 0;
}

/* Returns the number of approvals, and writes them unless `approvals` is NULL. */
static size_t list_approvals(const struct overlay_settings *settings,
                             struct overlay_approval *approvals)
{
    size_t count = 0;
    uint8_t name[NAME_SIZE];
    for (size_t i = 0; i < settings->approved_count; i++) {
        const struct approved_key *approved = &settings->approved[i];
        for (size_t j = 0; j < approved->domain_count; j++) {
            for (unsigned k = 0; approved_name(&approved->domains[j], k, name); k++, count++) {
                if (approvals == NULL)
                    continue;
                name_copy(approvals[count].key_name, approved->key);
                domain_from_name(&approvals[count].domain, name);
            }
        }
    }
    return count;
}

static bool choose_domains(struct overlay_plan *plan, const struct overlay_site *site,
                           char error[ERROR_SIZE])
{
    struct overlay_config *config = &plan->config;
    char key[NAME_TEXT_SIZE];
    char text[NAME_TEXT_SIZE];
    size_t size = 0;
    name_to_text(key_name(config->key), key);
    for (size_t i = 0; i < site->zone_count; i++) {
        struct overlay_domain domain;
        domain_from_name(&domain, site->zones[i]->apex->name);
        if (!overlay_config_approves(config, key_name(config->key), &domain)) {
            log_info("overlay: %s stays out, as the key `%s` is not approved for it",
                     name_to_text(site->zones[i]->apex->name, text), key);
            continue;
        }
        size += entity_size(&domain);
        if (config->domain_count == OVERLAY_MOST_DOMAINS || size > OVERLAY_MOST_SERVER_SIZE)
            return error_set(error,
                             "overlay: a gateway brings at most %d domains, of %d bytes in all; "
                             "end its prefixes on a whole label (4 bits for IPv6, 8 for IPv4)",
                             OVERLAY_MOST_DOMAINS, OVERLAY_MOST_SERVER_SIZE);
        plan->domains[config->domain_count++] = domain;
    }
    return config->domain_count > 0 ||
           error_set(error,
                     "overlay: the key `%.200s` is approved for none of this gateway's domains",
                     key);
}

struct overlay_plan *overlay_plan_new(const struct overlay_site *site, char error[ERROR_SIZE])
{
    const struct overlay_settings *group = site->settings;
    struct overlay_plan *plan = calloc(1, sizeof *plan);
    if (plan != NULL)
        plan->approvals = calloc(list_approvals(group, NULL) + 1, sizeof *plan->approvals);
    if (plan == NULL || plan->approvals == NULL) {
        overlay_plan_free(plan);
        error_set(error, "out of memory");
        return NULL;
    }
    struct overlay_config *config = &plan->config;
    *config = group->config;
    config->wait_s = WAIT_SECONDS_MAX;
    config->domains = plan->domains;
    config->bootstraps = group->bootstraps;
    config->bootstrap_count = group->bootstrap_count;
    config->keyring = site->keyring;
    config->key = keyring_find(site->keyring, group->key);
    config->approvals = plan->approvals;
    config->approval_count = list_approvals(group, plan->approvals);
    if (choose_domains(plan, site, error))
        return plan;
    overlay_plan_free(plan);
    return NULL;
}

void overlay_plan_free(struct overlay_plan *plan)
{
    if (plan != NULL)
        free(plan->approvals);
    free(plan);
}
