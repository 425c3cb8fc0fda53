#include "tests/unit/suite.h"

#include <iconv.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/config/settings.h"
#include "common/config/source.h"
#include "common/macros.h"
#include "common/random.h"

#define SERVICE(rest) "services = { name = _a._tcp; port = 1; " rest " }"

static struct settings settings;
static char error[SETTINGS_ERROR_SIZE];

static bool parse_bytes(const void *bytes, size_t size)
{
    settings_free(&settings);
    return settings_parse(&settings, bytes, size, "/etc/m.conf", error);
}

static void load(const char *text)
{
    ck_assert_msg(parse_bytes(text, strlen(text)), "%s\n%s", text, error);
}

static const char *text_of(const uint8_t *name)
{
    static char text[NAME_TEXT_SIZE];
    return name_to_text(name, text);
}

static const char *place_of(const struct endpoint *endpoint)
{
    static char text[ENDPOINT_TEXT_SIZE];
    return endpoint_to_text(endpoint, text);
}

START_TEST(an_empty_file_gives_the_defaults)
{
    char text[ADDRESS_TEXT_SIZE];
    load("# nothing, and no line end");
    ck_assert_str_eq(text_of(settings.domain), "manet");
    ck_assert_str_eq(address_to_text(&settings.group6, text), "ff05::e000:fb");
    ck_assert_str_eq(address_to_text(&settings.group4, text), "239.255.1.251");
    ck_assert(settings.user_id[0] == 0 && settings.ttl == 10 && settings.port == 5354);
    ck_assert(settings.directory && !settings.short_names && !settings.may_have_key);
    ck_assert(settings.timeout_ms == 250 && settings.retries == 3);
}
END_TEST

START_TEST(both_forms_of_ndr_conf_load)
{
    load("\nuser-name = \"Robin Roe\"\nuser-id = robin\ndomain = eui-64.adhoc\n"
         "affiliation = \"Lab, Radio\"\nemail-address = robin@example.org\n    \n");
    ck_assert_str_eq(text_of(settings.user_id), "robin");
    ck_assert_str_eq(text_of(settings.domain), "adhoc");
    ck_assert_str_eq(settings.ui[UI_AFFILIATION], "Lab, Radio");
    ck_assert_str_eq(settings.ui[UI_EMAIL_ADDRESS], "robin@example.org");

    load("user-id = robin\ndomain = manet.\nttl = 10\nuser-name = Robin Roe\naffiliation = Lab\n"
         "phone-number = +1-555-010-0100\ndescription = Works on IPv6 mesh networks");
    ck_assert_str_eq(text_of(settings.domain), "manet");
    ck_assert_str_eq(settings.ui[UI_USER_NAME], "Robin Roe");
    ck_assert_str_eq(settings.ui[UI_PHONE_NUMBER], "+1-555-010-0100");
    ck_assert_str_eq(settings.ui[UI_DESCRIPTION], "Works on IPv6 mesh networks");
}
END_TEST

START_TEST(lists_and_groups_reach_their_members)
{
    load("peers = [\"fe80::1%tun0\", \"10.0.0.1:99\"]; port = 5400; groups = [\"239.1.2.3\"];\n"
         "aliases = [\"WWW\", \"a.b.alpha.manet.\"]; domain = \"Alpha.manet\";\n"
         "hosts = ( { name = \"camera\"; addresses = [\"fd00::9\", \"10.0.0.9\"]; } );\n"
         "services = ( { name = \"_http._tcp\"; port = 80; },\n"
         "  { name = \"_ssh._tcp.alpha.manet\"; port = 22; priority = 1; weight = 2; } );\n"
         "key-file = \"mesh.key\"; prefixes = [\"fd00::/64\"]; address-prefix = \"10.1.0.0/16\";\n"
         "listen = [\"127.0.0.153\"]; gateway = \"[fd00::53]:5300\";");
    ck_assert_str_eq(place_of(&settings.peers[0].endpoint), "[fe80::1]:5400");
    ck_assert_str_eq(settings.peers[0].interface, "tun0");
    ck_assert_str_eq(place_of(&settings.peers[1].endpoint), "10.0.0.1:99");
    ck_assert(settings.group6.size == 0 && settings.group4.bytes[3] == 3);
    ck_assert_str_eq(text_of(settings.aliases[0].name), "www.alpha.manet");
    ck_assert_str_eq(text_of(settings.aliases[1].name), "a.b.alpha.manet");
    ck_assert_str_eq(text_of(settings.hosts[0].name), "camera.alpha.manet");
    ck_assert(settings.hosts[0].address_count == 2 && settings.service_count == 2);
    ck_assert_str_eq(text_of(settings.services[1].name), "_ssh._tcp");
    ck_assert(settings.services[1].priority == 1 && settings.services[1].weight == 2);
    ck_assert_str_eq(settings.key_file, "/etc/mesh.key");
    ck_assert(settings.short_names && settings.may_have_key);
    ck_assert(settings.prefixes[0].length == 64 && settings.address_prefix.length == 16);
    ck_assert_str_eq(place_of(&settings.listen[0]), "127.0.0.153:53");
    ck_assert_str_eq(place_of(&settings.gateway), "[fd00::53]:5300");
}
END_TEST

START_TEST(dns_sd_fields_reach_their_members)
{
    static const char txt[] = "\6path=/\4flag\12note=a, \xff=";
    load("services = ( { name = _ipp._tcp; port = 631; instance = \"Büro 2.1\";\n"
         "  txt = [\"path=/\", \"flag\", \"note=a, \\xff=\"]; subtypes = [_Color, _color, b]; },\n"
         "  { name = _ipp._tcp; port = 631; instance = Hall 2; txt = \"\"; } );");
    ck_assert_str_eq((const char *)settings.services[0].instance, "\11Büro 2.1");
    ck_assert_str_eq((const char *)settings.services[0].subtypes, "\6_Color\1b");
    ck_assert_uint_eq(settings.services[0].txt_size, sizeof txt - 1);
    ck_assert_mem_eq(settings.services[0].txt, txt, sizeof txt - 1);
    ck_assert_str_eq((const char *)settings.services[1].instance, "\6Hall 2");
    ck_assert_uint_eq(settings.services[1].txt_size, 0);
}
END_TEST

START_TEST(wildcards_and_host_files_reach_their_members)
{
    load("aliases = [\"*.Rover\", \"*.a.b.manet\"]\n"
         "host-files = /tmp/dhcp.leases, hosts.d\nhost-patterns = Cam* !android-*");
    ck_assert_str_eq(text_of(settings.aliases[0].name), "*.rover.manet");
    ck_assert_str_eq(text_of(settings.aliases[1].name), "*.a.b.manet");
    ck_assert(settings.host_file_count == 2 && settings.host_pattern_count == 2);
    ck_assert_str_eq(settings.host_files[0], "/tmp/dhcp.leases");
    ck_assert_str_eq(settings.host_files[1], "/etc/hosts.d");
    ck_assert_str_eq(settings.host_patterns[0], "cam*");
    ck_assert_str_eq(settings.host_patterns[1], "!android-*");
}
END_TEST

START_TEST(loose_spellings_mean_the_same)
{
    static const char *const files[] = {
        "ttl = 30; directory = false; aliases = [\"a\", \"b\"];",
        "# \xf0\xee\xe2\xe5\xf0\nttl = ３０ # é \xe9\ndirectory = ｎｏ\naliases = a ｂ。manet",
        "ttl=30 directory=FALSE aliases=(\"a\",\"b\")",
        "ttl : 0x1eL, directory : false, aliases : [a, b,],",
        "TTL = \"30\"\r\nDirectory = No\r\nALIASES = a, b\r\n",
        "ttl = 30#c\rdirectory = off // c\raliases = a b /* c */\r\x1a",
        "ttl\n=\n30\n;\ndirectory = 'no';;\naliases =\n[\n a # one\n b\n]",
        "\u00a0ttl\u00a0=\u00a0\u201c30\u201d\ndirectory\t=\t0\u00a0\naliases = [a b]",
    };
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        load(files[i]);
        ck_assert_msg(settings.ttl == 30 && !settings.directory && settings.alias_count == 2, "%s",
                      files[i]);
        ck_assert_str_eq(text_of(settings.aliases[1].name), "b.manet");
    }
}
END_TEST

START_TEST(text_stays_as_it_was_typed)
{
    static const char *const cases[][2] = {
        {"007", "007"},
        {"4294967297", "4294967297"},
        {"yes", "yes"},
        {"C# and F#  # comment", "C# and F#"},
        {"see http://example.org/a, or (ask)", "see http://example.org/a, or (ask)"},
        {"Robin \"R\" O'Roe", "Robin \"R\" O'Roe"},
        {"C:\\new", "C:\\new"},
        {"\"a\\\"b\\\\c\\x41\\n\\q;#\"", "a\"b\\cA\n\\q;#"},
        {"\"two \"\n  \"pieces\"", "two pieces"},
        {"'say \"it\\'s\"'", "say \"it's\""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char file[128];
        (void)snprintf(file, sizeof file, "user-name =\ndescription = %s\nttl = 5", cases[i][0]);
        load(file);
        ck_assert_str_eq(settings.ui[UI_DESCRIPTION], cases[i][1]);
        ck_assert(settings.ui[UI_USER_NAME] == NULL && settings.ttl == 5);
    }
}
END_TEST

START_TEST(any_quoted_bytes_survive)
{
    struct random random;
    random_seed(&random, 1);
    for (int round = 0; round < 300; round++) {
        char text[40] = {0};
        char file[256];
        int used = snprintf(file, sizeof file, "description = \"");
        for (size_t i = 0; i + 1 < sizeof text; i++) {
            const uint32_t byte = 1 + random_below(&random, 255);
            const bool plain = byte >= ' ' && byte < 0x7f && byte != '"' && byte != '\\';
            text[i] = (char)byte;
            used += snprintf(file + used, 5, plain ? "%c" : "\\x%02x", byte);
        }
        memcpy(file + used, "\"", 2);
        load(file);
        ck_assert_str_eq(settings.ui[UI_DESCRIPTION], text);
    }
}
END_TEST

static void load_as(const char *encoding, const char *text)
{
    char original[128];
    char converted[512];
    char *in = original;
    char *out = converted;
    size_t in_left = (size_t)snprintf(original, sizeof original, "%s", text);
    size_t out_left = sizeof converted;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    ck_assert_uint_eq(iconv(converter, &in, &in_left, &out, &out_left), 0);
    iconv_close(converter);
    ck_assert_msg(parse_bytes(converted, (size_t)(out - converted)), "%s: %s", encoding, error);
}

START_TEST(every_encoding_gives_the_same_text)
{
    static const char *const unicode[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
    for (size_t i = 0; i < 2 * COUNT_OF(unicode); i++) {
        static const char marked[] = "\ufeffuser-name = Renée 探査機 🚀\r\n";
        load_as(unicode[i / 2], marked + (i % 2 == 0 ? 0 : strlen("\ufeff")));
        ck_assert_str_eq(settings.ui[UI_USER_NAME], "Renée 探査機 🚀");
    }
    load("user-name = Ren\xe9"
         "e \x80\naffiliation = Zürich");
    ck_assert_str_eq(settings.ui[UI_USER_NAME], "Renée €");
    ck_assert_str_eq(settings.ui[UI_AFFILIATION], "Zürich");
}
END_TEST

START_TEST(each_mistake_is_named_with_its_line)
{
    static const char *const cases[][2] = {
        {"tll = 5", "2: unknown setting `tll`; did you mean `ttl`?"},
        {"timeout = 5", "2: unknown setting `timeout`; did you mean `timeout-ms`?"},
        {"ttl = 1\nTTL = 2", "3: TTL is already set on line 2"},
        {"ttl = 4294967297", "2: ttl: 4294967297 is out of range"},
        {"ttl = 99999999999999999999999", "2: ttl: 99999999999999999999999 is out of range"},
        {"ttl = -1", "2: ttl: -1 is out of range"},
        {"ttl = 010", "2: ttl: `010` could be octal"},
        {"ttl = 1.5", "2: ttl: expected a whole number"},
        {"ttl = 1,000", "2: ttl: expected a whole number"},
        {"ttl = 10s", "2: ttl: expected a whole number"},
        {"ttl =\nport = 1", "2: ttl: expected a whole number, but the value is empty"},
        {"ttl = [1]", "2: ttl: expected a whole number, not a list"},
        {"ttl 5", "2: expected `name = value` at `ttl 5`"},
        {"ttl = 5\n;port = 1", "3: expected a setting at `;port = 1`"},
        {"[main]", "2: expected a setting at `[main]`; this file has no [sections]"},
        {"directory = maybe", "2: directory: expected true or false"},
        {"user-name = \"open\nttl = 1\naffiliation = \"x\"", "2: a quote is not closed"},
        {"user-name = shut\"", "2: user-name: a quote is closed but never opened"},
        {"/* open\nttl = 1", "2: this /* comment is not closed"},
        {"/* open\nttl = 1 /* another */", "2: this /* comment is not closed"},
        {"@include \"/\"", "2: @include is not supported"},
        {"description = Room #3", "2: description: is the # part of the text?"},
        {"description = #3", "2: description: is the # part of the text?"},
        {"description = rover ttl = 5", "2: description: is the = part of the text?"},
        {"description = \"a\\x00b\"", "2: text cannot hold \\x00"},
        {"description = \xf0\xee\xe2\xe5\xf0", "2: neither UTF-8 nor Latin-1"},
        {"description = é \xe9", "2: neither UTF-8 nor Latin-1"},
        {"user-id = \"a b\"", "2: user-id: expected a name"},
        {"user-id = \"a\\x1b\"", "2: user-id: `a\ufffd` is no host name"},
        {"user-id = a.b", "2: user-id: `a.b` must be one label"},
        {"domain = eui-64", "2: domain: `eui-64` cannot be"},
        {"aliases = [\"a\" \"b\"]", "2: expected a comma"},
        {"aliases = \"a\" \"b\"", "2: aliases: put the entries in [ ]"},
        {"aliases = [a,\n b\nttl = 1", "2: this [ is not closed"},
        {"aliases = [\n\"a\",\n\"example.org\"\n\n]", "4: aliases: `example.org` must be one"},
        {"aliases = a.eui-64.manet", "2: aliases: names under eui-64"},
        {"aliases = \"*\"", "2: aliases: `*` would match every name"},
        {"aliases = \"*.Manet.\"", "2: aliases: `*.Manet.` would match every name"},
        {"aliases = \"*.a.manet\"; domain = a.manet", "2: aliases: `*.a.manet` would match"},
        {"aliases = \"*.*.a\"", "2: aliases: `*.*.a` is no host name"},
        {"aliases = \"*.example.org\"", "2: aliases: `*.example.org` must be one"},
        {"aliases = [\"*.a\", \"*.a.manet\"]", "2: aliases: *.a.manet is listed twice"},
        {"hosts = ({name = \"*.a\"; addresses = fd00::1})", "2: name: `*.a` is no host name"},
        {"host-files = \"/etc/hosts.d/*\"", "2: host-files: * is not expanded"},
        {"host-patterns = \"*.lan\"", "2: host-patterns: expected a pattern for a name's first"},
        {"aliases = a\nhosts = ({name = A; addresses = fd00::1})", "3: name: a.manet is listed"},
        {"hosts = (\n{ name = a; })", "3: hosts: `addresses` is missing"},
        {"hosts = ({ name = a; addresses = [] })", "2: addresses: needs at least one"},
        {"hosts = ({ name = a; addresses = 10.0.0.010 })", "2: addresses: expected an IPv6"},
        {"hosts = ({ name = a; addresses = ::1 })", "2: addresses: other nodes cannot reach"},
        {"hosts = ({ name = a;\n)", "2: this { is not closed"},
        {"hosts = [camera]", "2: hosts: expected a group"},
        {"services = { name = http; port = 80 }", "2: name: expected a service such as"},
        {"services = { name = _a._tcp; port = 65536 }", "2: port: 65536 is out of range"},
        {SERVICE("instance = \"a\\tb\""), "2: instance: an instance name cannot hold the control"},
        {SERVICE("instance = \"a\\xff\""), "2: instance: an instance name must be UTF-8"},
        {SERVICE("instance = \"\""), "2: instance: an instance name holds 1 to 63 bytes, not 0"},
        {SERVICE("instance = [a]"), "2: instance: expected text"},
        {SERVICE("txt = note=Hall 2"), "2: txt: expected strings in quotes"},
        {SERVICE("txt = ({a = b})"), "2: txt: expected strings in quotes"},
        {SERVICE("txt = \"=a\""), "2: txt: the TXT string `=a` has no key"},
        {SERVICE("txt = \"é=a\""), "2: txt: the TXT key `é` must be printable ASCII"},
        {SERVICE("txt = [\"a\",\n\"A=b\"]"), "3: txt: the TXT key `A` is given twice"},
        {SERVICE("subtypes = _b._sub._a._tcp"), "2: subtypes: give the subtype alone, as `_b`"},
        {"services = { name = _a._sctp; port = 1; instance = b }", "2: services: a DNS-SD type"},
        {"services = ({name=_a._tcp;port=1;subtypes=a},\n{name=_a._tcp;port=2;subtypes=b})",
         "3: services: two services of this type need different `instance` names"},
        {"interfaces = \"wlan0, wlan1\"", "2: interfaces: expected one interface name"},
        {"groups = 10.0.0.1", "2: groups: 10.0.0.1 is no multicast address"},
        {"groups = ff05::1, ff05::2", "2: groups: takes one IPv6 and one IPv4"},
        {"groups = []", "2: groups: with no group and no `peers`"},
        {"peers = fe80::1", "2: peers: fe80::1 is link-local"},
        {"prefixes = 10.0.0.1/8", "2: prefixes: 10.0.0.1/8 has bits set past its length"},
        {"address-prefix = fd00::1", "2: address-prefix: fd00::1 leaves no addresses"},
        {"key-file = \"\"", "2: key-file: is empty"},
        {"hosts = ((((((((((", "2: nested more than 8 deep"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char file[128];
        char expected[128];
        const int size = snprintf(file, sizeof file, "retries = 1\r\n%s", cases[i][0]);
        (void)snprintf(expected, sizeof expected, "/etc/m.conf:%s", cases[i][1]);
        ck_assert_msg(!parse_bytes(file, (size_t)size), "accepted: %s", file);
        ck_assert_msg(strncmp(error, expected, strlen(expected)) == 0, "%s\n%s", file, error);
        ck_assert(settings.retries == 3 && settings.origin == SETTINGS_BROKEN);
    }
}
END_TEST

START_TEST(limits_are_stated)
{
    static char file[SOURCE_MOST_SIZE + 1];
    int used = snprintf(file, sizeof file, "aliases =");
    for (int i = 0; i < SETTINGS_MOST_ALIASES; i++)
        used += snprintf(file + used, 8, " a%d", i);
    load(file);
    used += snprintf(file + used, 8, " last");
    ck_assert(!parse_bytes(file, (size_t)used) && strstr(error, "limit of 64") != NULL);

    used = snprintf(file, sizeof file, "description = %0*d", UI_RDATA_SIZE, 0);
    ck_assert(!parse_bytes(file, (size_t)used) && strstr(error, "too long") != NULL);

    used = snprintf(file, sizeof file, "peers = [");
    while (used < SOURCE_MOST_SIZE - 4)
        used += snprintf(file + used, 4, "a:,");
    ck_assert(!parse_bytes(file, (size_t)used) && strstr(error, "65536 values") != NULL);

    memset(file, '\n', sizeof file);
    ck_assert(parse_bytes(file, SOURCE_MOST_SIZE));
    ck_assert(!parse_bytes(file, sizeof file) && strstr(error, "limit of 1048576") != NULL);
}
END_TEST

START_TEST(a_broken_file_says_whether_it_may_set_a_key)
{
    static const char commented[] = "  # key-file = x\nuser-name = monkey\nttl = x";
    static const char keyed[] = "ttl = \"\nKey_File = x";
    ck_assert(!parse_bytes(commented, strlen(commented)) && !settings.may_have_key);
    ck_assert(!parse_bytes(keyed, strlen(keyed)) && settings.may_have_key);
    ck_assert(!parse_bytes("\0\0\0\0", 4) && settings.may_have_key);
}
END_TEST

START_TEST(only_regular_files_are_read)
{
    char folder[] = "/tmp/manet-config-XXXXXX";
    char path[64];
    ck_assert_ptr_nonnull(mkdtemp(folder));
    (void)snprintf(path, sizeof path, "%s/pipe", folder);
    ck_assert(!settings_load(&settings, path, error) && settings.origin == SETTINGS_ABSENT);
    ck_assert_int_eq(mkfifo(path, 0600), 0);
    ck_assert(!settings_load(&settings, path, error) && strstr(error, "not a regular") != NULL);
    ck_assert(!settings_load(&settings, folder, error) && settings.origin == SETTINGS_UNREADABLE);
    ck_assert(!settings_load(&settings, "/dev/zero", error));
    ck_assert(settings_load(&settings, "/dev/null", error));
    ck_assert(unlink(path) == 0 && rmdir(folder) == 0);
}
END_TEST

START_TEST(the_threads_locale_is_kept)
{
    const locale_t own = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    uselocale(own);
    load("ttl = 5");
    ck_assert(uselocale(LC_GLOBAL_LOCALE) == own);
    freelocale(own);
}
END_TEST

START_TEST(interface_patterns_include_and_exclude)
{
    load("interfaces = !eth1");
    ck_assert(settings_match_interface(&settings, "eth0"));
    ck_assert(settings_match_interface(&settings, "br-lan"));
    ck_assert(!settings_match_interface(&settings, "eth1"));
    ck_assert(!settings_match_interface(&settings, "docker0"));
    ck_assert(!settings_match_interface(&settings, "br-0123456789ab"));
    load("interfaces = [\"!veth1\", \"veth*\"]");
    ck_assert(settings_match_interface(&settings, "veth0"));
    ck_assert(!settings_match_interface(&settings, "veth1"));
    ck_assert(!settings_match_interface(&settings, "eth0"));
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_test(tests, an_empty_file_gives_the_defaults);
    tcase_add_test(tests, both_forms_of_ndr_conf_load);
    tcase_add_test(tests, lists_and_groups_reach_their_members);
    tcase_add_test(tests, dns_sd_fields_reach_their_members);
    tcase_add_test(tests, wildcards_and_host_files_reach_their_members);
    tcase_add_test(tests, loose_spellings_mean_the_same);
    tcase_add_test(tests, text_stays_as_it_was_typed);
    tcase_add_test(tests, any_quoted_bytes_survive);
    tcase_add_test(tests, every_encoding_gives_the_same_text);
    tcase_add_test(tests, each_mistake_is_named_with_its_line);
    tcase_add_test(tests, limits_are_stated);
    tcase_add_test(tests, a_broken_file_says_whether_it_may_set_a_key);
    tcase_add_test(tests, only_regular_files_are_read);
    tcase_add_test(tests, the_threads_locale_is_kept);
    tcase_add_test(tests, interface_patterns_include_and_exclude);
}
