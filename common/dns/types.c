#include "common/dns/types.h"

#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "common/macros.h"

static const struct {
    uint16_t type;
    char text[6];
} mnemonics[] = {
    {DNS_TYPE_A, "A"},         {DNS_TYPE_NS, "NS"},       {DNS_TYPE_CNAME, "CNAME"},
    {DNS_TYPE_SOA, "SOA"},     {DNS_TYPE_PTR, "PTR"},     {DNS_TYPE_MX, "MX"},
    {DNS_TYPE_TXT, "TXT"},     {DNS_TYPE_AAAA, "AAAA"},   {DNS_TYPE_SRV, "SRV"},
    {DNS_TYPE_DNAME, "DNAME"}, {DNS_TYPE_DHCID, "DHCID"}, {DNS_TYPE_ANY, "ANY"},
    {DNS_TYPE_UI, "UI"},
};

bool dns_type_from_text(uint16_t *type, const char *text)
{
    for (size_t i = 0; i < COUNT_OF(mnemonics); i++) {
        if (strcasecmp(text, mnemonics[i].text) == 0) {
            *type = mnemonics[i].type;
            return true;
        }
    }
    if (strncasecmp(text, "TYPE", 4) != 0 || text[4] < '0' || text[4] > '9')
        return false;
    char *end = NULL;
    const unsigned long number = strtoul(text + 4, &end, 10);
    *type = (uint16_t)number;
    return *end == '\0' && number <= UINT16_MAX;
}

const char *dns_type_to_text(uint16_t type, char text[DNS_TYPE_TEXT_SIZE])
{
    (void)snprintf(text, DNS_TYPE_TEXT_SIZE, "TYPE%u", type);
    for (size_t i = 0; i < COUNT_OF(mnemonics); i++) {
        if (mnemonics[i].type == type)
            (void)snprintf(text, DNS_TYPE_TEXT_SIZE, "%.5s", mnemonics[i].text);
    }
    return text;
}

const char *dns_rcode_to_text(uint16_t rcode)
{
    static const char names[][9] = {"NOERROR", "FORMERR", "SERVFAIL", "NXDOMAIN",
                                    "NOTIMP",  "REFUSED", "YXDOMAIN", "YXRRSET",
                                    "NXRRSET", "NOTAUTH", "NOTZONE"};
    if (rcode == DNS_RCODE_BADVERS)
        return "BADVERS";
    return rcode < COUNT_OF(names) ? names[rcode] : "an unknown RCODE";
}
