#include "responder/devices/formats.h"

#include <stdlib.h>
#include <strings.h>

#include "common/config/scanner.h"
#include "common/config/source.h"
#include "common/hash.h"
#include "common/macros.h"

#define DIGITS "0123456789"
#define HEX_DIGITS DIGITS "abcdefABCDEF"
#define MOST_NUMBER_DIGITS 18
#define MOST_ID_SIZE 255
#define MAC_SIZE 6
/* odhcpd puts this before a name that it finds invalid. */
#define ODHCPD_BROKEN "broken\\x20"

static bool fail(struct line_parser *parser, const char *word, const char *fault)
{
    parser->word = word;
    parser->fault = fault;
    return false;
}

/* Cuts the next word off the line. It is "" at the line's end, and from a comment on. */
static char *take_word(char **line)
{
    char *word = *line + (scanner_after_blanks(*line) - *line);
    char *end = word;

    if (*word == '#')
        *word = '\0';
    while ((*end > ' ' && *end <= '~') || (*end != '\0' && scanner_blank_length(end) == 0))
        end++;
    *line = *end != '\0' ? end + scanner_blank_length(end) : end;
    *end = '\0';
    return word;
}

static bool consists_of(const char *word, const char *characters)
{
    return word[0] != '\0' && word[strspn(word, characters)] == '\0';
}

static bool read_number(struct line_parser *parser, const char *word, int64_t *number)
{
    if (!consists_of(word, DIGITS) || strlen(word) > MOST_NUMBER_DIGITS)
        return fail(parser, word, "is no number");
    *number = strtoll(word, NULL, 10);
    return true;
}

static bool read_address(struct line_parser *parser, const char *word, struct entry *entry)
{
    return address_from_text(&entry->address, word) || fail(parser, word, "is no address");
}

/* Takes the name's first label byte for byte, since a client's backslash is no escape. */
static bool read_label(struct line_parser *parser, const char *name, struct entry *entry)
{
    uint8_t label[sizeof entry->label] = {0};
    const size_t length = strcspn(name, ".");

    if (length <= NAME_LABEL_SIZE) {
        label[0] = (uint8_t)length;
        memcpy(label + 1, name, length);
    }
    if (strstr(name, SOURCE_UNDECODED) != NULL)
        return fail(parser, name, "is in an unknown encoding; save the file as UTF-8");
    /* A leading underscore marks the names of services (RFC 8552). */
    if (!name_is_host(label) || name[0] == '_')
        return fail(parser, name, "is no host name");
    name_lower(label);
    memcpy(entry->label, label, sizeof label);
    return true;
}

/* Takes pairs of hex digits. Between colons, a leading zero may be missing. */
static size_t decode_hex(const char *text, uint8_t bytes[MOST_ID_SIZE])
{
    size_t size = 0;

    while (*text != '\0') {
        char digits[3] = "";
        const size_t length = strspn(text, HEX_DIGITS);
        if (length == 0 || size == MOST_ID_SIZE)
            return 0;
        memcpy(digits, text, MIN_OF(length, 2));
        bytes[size++] = (uint8_t)strtoul(digits, NULL, 16);
        text += strlen(digits);
        text += *text == ':';
    }
    return size;
}

/*
 * The identity comes from the MAC for IPv4, and from the DUID for IPv6, because those are all that
 * every server writes. A DUID that is made from a MAC gives that MAC's (RFC 8415, section 11).
 */
static bool read_identity(struct line_parser *parser, const char *word, struct entry *entry)
{
    uint8_t id[MOST_ID_SIZE];
    const size_t size = decode_hex(word, id);

    if (size == 0)
        return fail(parser, word, "is no MAC address, client ID or DUID");
    const bool holds_mac =
        entry->address.size == 16 && ((size == 8 + MAC_SIZE && memcmp(id, "\0\1\0\1", 4) == 0) ||
                                      (size == 4 + MAC_SIZE && memcmp(id, "\0\3\0\1", 4) == 0));
    const size_t start = holds_mac ? size - MAC_SIZE : 0;
    entry->identity = hash_bytes(0, id + start, size - start) | 1;
    return true;
}

static bool add_named(struct line_parser *parser, const char *name, struct entry *entry)
{
    if (!address_is_routable(&entry->address))
        return true;
    if (!read_label(parser, name, entry))
        return false;
    entries_add(parser->entries, entry);
    return true;
}

static bool parse_hosts(struct line_parser *parser, char *address, char *names)
{
    struct entry entry = {0};

    names[strcspn(names, "#")] = '\0';
    if (strchr(address, ':') != NULL)
        address[strcspn(address, "%")] = '\0';
    if (!read_address(parser, address, &entry))
        return false;
    for (const char *name = take_word(&names); name[0] != '\0'; name = take_word(&names)) {
        if (!add_named(parser, name, &entry))
            return false;
        entry.is_alias = true;
    }
    return true;
}

static bool parse_dnsmasq(struct line_parser *parser, const char *expiry, char *line)
{
    const char *hardware = take_word(&line);
    const char *address = take_word(&line);
    const char *name = take_word(&line);
    const char *client = take_word(&line);
    struct entry entry = {0};

    parser->format = FORMAT_DNSMASQ;
    if (client[0] == '\0' || take_word(&line)[0] != '\0')
        return fail(parser, expiry, "is not followed by the four fields of a dnsmasq lease");
    if (!read_number(parser, expiry, &entry.expires) || !read_address(parser, address, &entry))
        return false;
    /* T marks a temporary IPv6 address, which is meant to have no name. */
    if (strcmp(name, "*") == 0 || name_fold((uint8_t)hardware[0]) == 't')
        return true;
    /* Hardware other than Ethernet has its type in front, and may have no address. */
    if (strlen(hardware) >= 3 && hardware[2] == '-')
        hardware += 3;
    const bool by_client = entry.address.size == 16 || hardware[0] == '\0';
    return read_identity(parser, by_client ? client : hardware, &entry) &&
           add_named(parser, name, &entry);
}

static bool parse_odhcpd_addresses(struct line_parser *parser, const char *client, const char *name,
                                   int64_t expires, char *line)
{
    for (const char *word = take_word(&line); word[0] != '\0'; word = take_word(&line)) {
        struct prefix prefix;
        if (strchr(word, '/') == NULL || !prefix_from_text(&prefix, word))
            return fail(parser, word, "is no address with a length");
        struct entry entry = {.address = prefix.address, .expires = expires};
        const bool delegated = prefix.length < prefix.address.size * 8;
        if (!delegated &&
            !(read_identity(parser, client, &entry) && add_named(parser, name, &entry)))
            return false;
    }
    return true;
}

/* odhcpd writes its leases as the comments of a hosts file. */
static bool parse_comment(struct line_parser *parser, char *line)
{
    take_word(&line);
    const char *client = take_word(&line);
    const char *kind = take_word(&line);
    const char *name = take_word(&line);
    const char *expiry = take_word(&line);
    const char *suffix = take_word(&line);
    const char *length = take_word(&line);
    const bool is_broken = strncmp(name, ODHCPD_BROKEN, strlen(ODHCPD_BROKEN)) == 0;
    const bool is_whole = consists_of(expiry, "-" DIGITS) && consists_of(suffix, HEX_DIGITS) &&
                          consists_of(length, DIGITS);
    int64_t expires = 0;

    if (strlen(client) < 11 || !consists_of(client, HEX_DIGITS ":") ||
        (strcasecmp(kind, "ipv4") != 0 && !consists_of(kind, HEX_DIGITS)) ||
        (!is_whole && !is_broken && parser->format != FORMAT_ODHCPD))
        return true;
    /* Its other lines repeat the leases without their ends, and a client could forge them. */
    if (parser->format != FORMAT_ODHCPD)
        parser->entries->count = parser->first;
    parser->format = FORMAT_ODHCPD;
    if (is_broken)
        return fail(parser, name + strlen(ODHCPD_BROKEN), "is no host name");
    if (!is_whole)
        return fail(parser, client, "is not followed by the fields of an odhcpd lease");
    /* A lease that never ends has -1, and one that has ended has 0. */
    if (strcmp(expiry, "-1") != 0 && !read_number(parser, expiry, &expires))
        return false;
    return strcmp(expiry, "0") == 0 || strcmp(name, "-") == 0 ||
           parse_odhcpd_addresses(parser, client, name, expires, line);
}

/* Kea quotes nothing: it writes a comma within a value as &#x2c. */
static char *take_value(char **line)
{
    char *value = strsep(line, ",");
    size_t length = strlen(value);

    while (length > 0 && (value[length - 1] == ' ' || value[length - 1] == '\t'))
        value[--length] = '\0';
    return value + strspn(value, " \t");
}

static bool parse_kea_header(struct line_parser *parser, char *line)
{
    static const char *const titles[KEA_COLUMN_COUNT] = {
        [KEA_ADDRESS] = "address",
        [KEA_HWADDR] = "hwaddr",
        [KEA_CLIENT_ID] = "client_id",
        [KEA_DUID] = "duid",
        [KEA_VALID_LIFETIME] = "valid_lifetime",
        [KEA_EXPIRE] = "expire",
        [KEA_LEASE_TYPE] = "lease_type",
        [KEA_HOSTNAME] = "hostname",
        [KEA_STATE] = "state",
    };

    parser->format = FORMAT_KEA;
    memset(parser->kea_positions, 0, sizeof parser->kea_positions);
    for (parser->kea_width = 0; line != NULL;) {
        const char *title = take_value(&line);
        parser->kea_width++;
        for (size_t i = 0; i < KEA_COLUMN_COUNT; i++)
            if (strcasecmp(title, titles[i]) == 0)
                parser->kea_positions[i] = parser->kea_width;
    }
    return parser->kea_positions[KEA_HOSTNAME] != 0 ||
           fail(parser, titles[KEA_HOSTNAME], "is missing from Kea's header");
}

/* Old files lack some columns, which then count as 0. */
static bool is_zero(const char *value)
{
    return value[strspn(value, "0")] == '\0';
}

static bool parse_kea_row(struct line_parser *parser, char *line)
{
    const char *values[KEA_COLUMN_COUNT];
    struct entry entry = {.sequence = parser->sequence};
    int64_t lifetime = 0;
    size_t width = 0;

    for (size_t i = 0; i < KEA_COLUMN_COUNT; i++)
        values[i] = "";
    while (line != NULL) {
        const char *value = take_value(&line);
        width++;
        for (size_t i = 0; i < KEA_COLUMN_COUNT; i++)
            if (parser->kea_positions[i] == width)
                values[i] = value;
    }
    /* A row may be wider: old releases did not escape the commas in the user context. */
    if (width < parser->kea_width)
        return fail(parser, values[KEA_ADDRESS], "has fewer values than Kea's header");
    if (!read_address(parser, values[KEA_ADDRESS], &entry) ||
        !read_number(parser, values[KEA_VALID_LIFETIME], &lifetime) ||
        !read_number(parser, values[KEA_EXPIRE], &entry.expires))
        return false;
    /* Other types are temporary addresses and delegated prefixes. */
    if (!is_zero(values[KEA_LEASE_TYPE]) || !address_is_routable(&entry.address))
        return true;
    if (lifetime == UINT32_MAX)
        entry.expires = 0;

    /* A lifetime of 0 deletes. The other states, such as declined and reclaimed, bind no client. */
    const bool is_named =
        lifetime > 0 && is_zero(values[KEA_STATE]) && values[KEA_HOSTNAME][0] != '\0';
    const char *hardware = values[values[KEA_HWADDR][0] != '\0' ? KEA_HWADDR : KEA_CLIENT_ID];
    const char *client = entry.address.size == 16 ? values[KEA_DUID] : hardware;
    const bool good = !is_named || (read_identity(parser, client, &entry) &&
                                    read_label(parser, values[KEA_HOSTNAME], &entry));
    /* Even without a name, the row ends the earlier lease of its address. */
    entries_add(parser->entries, &entry);
    return good;
}

/* These lines of dnsmasq's hold the server's DUID, and details of the clients' requests. */
static bool is_dnsmasq_keyword(const char *word)
{
    return strcasecmp(word, "duid") == 0 || strcasecmp(word, "vendorclass") == 0 ||
           strcasecmp(word, "agent-info") == 0;
}

static bool parse_words(struct line_parser *parser, char *line)
{
    const size_t count = parser->entries->count;
    char *word = take_word(&line);

    if (parser->format == FORMAT_ODHCPD || is_dnsmasq_keyword(word))
        return true;
    if (consists_of(word, DIGITS))
        return parse_dnsmasq(parser, word, line);
    if (parse_hosts(parser, word, line))
        return true;
    parser->entries->count = count;
    return false;
}

bool formats_parse_line(struct line_parser *parser, char *line)
{
    line += scanner_after_blanks(line) - line;
    if (line[0] == '\0')
        return true;
    if (line[0] == '#')
        return parser->format == FORMAT_KEA || parse_comment(parser, line + 1);
    if (parser->format != FORMAT_ODHCPD && strncasecmp(line, "address,", strlen("address,")) == 0)
        return parse_kea_header(parser, line);
    return parser->format == FORMAT_KEA ? parse_kea_row(parser, line) : parse_words(parser, line);
}
