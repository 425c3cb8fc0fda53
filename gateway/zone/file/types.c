#include "gateway/zone/file/types.h"

#include <ctype.h>
#include <netdb.h>
#include <stdlib.h>
#include <strings.h>

#include "common/address.h"
#include "common/dns/name.h"
#include "common/dns/types.h"
#include "common/macros.h"

static bool read_name(struct writer *out, struct word word, const uint8_t *origin)
{
    uint8_t name[NAME_SIZE];
    if (!word_to_name(word, origin, name))
        return false;
    name_write(out, name);
    return true;
}

/* Sets a bit of the bitmap that begins at `start` and ends the data. */
static void set_bit(struct writer *out, size_t start, uint32_t bit)
{
    while (!out->failed && out->at <= start + bit / 8)
        writer_u8(out, 0);
    if (!out->failed)
        out->data[start + bit / 8] |= (uint8_t)(0x80 >> bit % 8);
}

static bool read_wks(struct writer *out, const struct lexer *lexer, struct word word,
                     const uint8_t *origin)
{
    (void)origin;
    struct address address;
    uint32_t number = 0;
    if (word.text == NULL || !address_from_text(&address, word.text) || address.size != 4 ||
        (word = lexer_next(lexer, word)).text == NULL)
        return false;
    const struct protoent *protocol = word_to_number(word, UINT8_MAX, &number)
                                          ? getprotobynumber((int)number)
                                          : getprotobyname(word.text);
    if (protocol == NULL)
        return false;
    writer_bytes(out, address.bytes, address.size);
    writer_u8(out, (uint8_t)protocol->p_proto);
    for (const size_t start = out->at; (word = lexer_next(lexer, word)).text != NULL;) {
        char name[NAME_LABEL_SIZE + 1] = "";
        for (size_t i = 0; i < NAME_LABEL_SIZE && word.text[i] != '\0'; i++)
            name[i] = (char)tolower((unsigned char)word.text[i]);
        const struct servent *service = getservbyname(name, protocol->p_name);
        if (service == NULL && !word_to_number(word, UINT16_MAX, &number))
            return false;
        set_bit(out, start, service != NULL ? ntohs((uint16_t)service->s_port) : number);
    }
    return true;
}

static bool read_nsap(struct writer *out, const struct lexer *lexer, struct word word,
                      const uint8_t *origin)
{
    (void)origin;
    if (word.text == NULL || strncasecmp(word.text, "0x", 2) != 0)
        return false;
    char pair[3] = "";
    size_t digits = 0;
    for (const char *at = word.text + 2; *at != '\0'; at++) {
        if (*at == '.')
            continue;
        if (!isxdigit((unsigned char)*at))
            return false;
        pair[digits++ % 2] = *at;
        if (digits % 2 == 0)
            writer_u8(out, (uint8_t)strtoul(pair, NULL, 16));
    }
    return digits > 0 && digits % 2 == 0 && lexer_next(lexer, word).text == NULL;
}

static bool read_px(struct writer *out, const struct lexer *lexer, struct word word,
                    const uint8_t *origin)
{
    const struct word first = lexer_next(lexer, word), second = lexer_next(lexer, first);
    uint32_t preference = 0;
    if (!word_to_number(word, UINT16_MAX, &preference))
        return false;
    writer_u16(out, (uint16_t)preference);
    return read_name(out, first, origin) && read_name(out, second, origin) &&
           lexer_next(lexer, second).text == NULL;
}

static bool read_nxt(struct writer *out, const struct lexer *lexer, struct word word,
                     const uint8_t *origin)
{
    if (!read_name(out, word, origin))
        return false;
    for (const size_t start = out->at; (word = lexer_next(lexer, word)).text != NULL;) {
        const struct type_syntax *type = type_syntax_find(word.text);
        if (type == NULL || type->number > INT8_MAX)
            return false;
        set_bit(out, start, type->number);
    }
    return true;
}

/* The most common come first. */
static const struct type_syntax types[] = {
    {"A", 1, .fields = "."},
    {"AAAA", 28, .fields = "."},
    {"PTR", 12, .fields = "n"},
    {"CNAME", 5, .fields = "n"},
    {"TXT", 16, .fields = "t"},
    {"NS", 2, .fields = "n"},
    {"SOA", 6, .fields = "nn."},
    {"MB", 7, .fields = "n", .read_as = "PTR"},
    {"MG", 8, .fields = "n", .read_as = "PTR"},
    {"MR", 9, .fields = "n", .read_as = "PTR"},
    {"NULL", 10, .fields = "."},
    {"WKS", 11, .read = read_wks},
    {"HINFO", 13, .fields = "t"},
    {"MINFO", 14, .fields = "n"},
    {"MX", 15, .fields = ".n"},
    {"RP", 17, .fields = "n"},
    {"AFSDB", 18, .fields = ".n"},
    {"X25", 19, .fields = "t", .read_as = "TXT"},
    {"ISDN", 20, .fields = "t", .read_as = "TXT"},
    {"RT", 21, .fields = ".n"},
    {"NSAP", 22, .read = read_nsap},
    {"NSAP-PTR", 23, .fields = "n", .read_as = "PTR"},
    {"SIG", 24, .fields = "y......ne", .read_as = "RRSIG"},
    {"KEY", 25, .fields = "...e"},
    {"PX", 26, .read = read_px},
    {"GPOS", 27, .fields = "t", .read_as = "TXT"},
    {"LOC", 29, .fields = "."},
    {"NXT", 30, .read = read_nxt},
    {"SRV", 33, .fields = "...n"},
    {"NAPTR", 35, .fields = "..tttn"},
    {"KX", 36, .fields = ".n"},
    {"CERT", 37, .fields = "...e"},
    {"DNAME", 39, .fields = "n"},
    {"APL", 42, .fields = "."},
    {"DS", 43, .fields = "...e"},
    {"SSHFP", 44, .fields = "..e"},
    {"IPSECKEY", 45, .fields = "...he"},
    {"RRSIG", 46, .fields = "y......ne"},
    {"NSEC", 47, .fields = "ny"},
    {"DNSKEY", 48, .fields = "...e"},
    {"DHCID", 49, .fields = "e"},
    {"NSEC3", 50, .fields = ".....y"},
    {"NSEC3PARAM", 51, .fields = "."},
    {"TLSA", 52, .fields = "...e"},
    {"SMIMEA", 53, .fields = "...e"},
    {"NINFO", 56, .fields = "t", .read_as = "TXT"},
    {"RKEY", 57, .fields = "...e", .read_as = "KEY"},
    {"TALINK", 58, .fields = "n", .read_as = "RP"},
    {"CDS", 59, .fields = "...e"},
    {"CDNSKEY", 60, .fields = "...e"},
    {"OPENPGPKEY", 61, .fields = "e"},
    {"CSYNC", 62, .fields = "..y"},
    {"ZONEMD", 63, .fields = "...e"},
    {"SVCB", 64, .fields = ".np"},
    {"HTTPS", 65, .fields = ".np"},
    {"SPF", 99, .fields = "t"},
    {"NID", 104, .fields = ".g"},
    {"L32", 105, .fields = "."},
    {"L64", 106, .fields = ".g"},
    {"LP", 107, .fields = ".n"},
    {"EUI48", 108, .fields = "g"},
    {"EUI64", 109, .fields = "g"},
    {"URI", 256, .fields = "..t"},
    {"CAA", 257, .fields = "..t"},
    {"AVC", 258, .fields = "t", .read_as = "TXT"},
    {"RESINFO", 261, .fields = "t", .read_as = "TXT"},
    {"WALLET", 262, .fields = "t", .read_as = "TXT"},
    {"TA", 32768, .fields = "...e", .read_as = "DS"},
    {"DLV", 32769, .fields = "...e", .read_as = "DS"},
};

const struct type_syntax *type_syntax_find(const char *text)
{
    uint16_t number = 0;
    if (strncasecmp(text, "TYPE", 4) == 0 && !dns_type_from_text(&number, text))
        return NULL;
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (types[i].number == number || strcasecmp(types[i].name, text) == 0)
            return &types[i];
    }
    return NULL;
}
