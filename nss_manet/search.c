#include "nss_manet/search.h"

/* glibc keeps the parsed file until it changes, and also honours LOCALDOMAIN. */
void search_list_load(struct search_list *list, const struct policy *policy)
{
    struct __res_state state = {0};
    list->count = 0;
    if (res_ninit(&state) != 0)
        return;
    for (size_t i = 0; i < MAXDNSRCH && state.dnsrch[i] != NULL; i++) {
        uint8_t *domain = list->domains[list->count];
        if (name_from_text(domain, state.dnsrch[i]) && policy_covers(policy, domain))
            list->count++;
    }
    res_nclose(&state);
}
