#include "tests/unit/suite.h"

#include "common/address.h"
#include "common/dns/builder.h"
#include "common/dns/option.h"
#include "common/dns/ui.h"
#include "common/macros.h"
#include "common/random.h"
#include "common/text.h"

#define HEADER(questions, answers, additional)                                                     \
    "\0\1\0\0\0" questions "\0" answers "\0\0\0" additional
#define OPT "\0\0\x29\4\xd0\0\0\0\0\0\0"
#define BYTES(literal) (const uint8_t *)(literal), sizeof(literal) - 1

static const uint8_t *name_of(const char *text)
{
    static uint8_t names[4][NAME_SIZE];
    static size_t next;
    uint8_t *name = names[next++ % COUNT_OF(names)];
    ck_assert_msg(name_from_text(name, text), "%s", text);
    return name;
}

static void random_name(struct random *random, uint8_t *name, uint32_t alphabet)
{
    for (uint32_t labels = random_below(random, 5); labels > 0; labels--) {
        const uint8_t length = (uint8_t)(1 + random_below(random, alphabet > 2 ? 60 : 2));
        *name++ = length;
        for (uint8_t i = 0; i < length; i++)
            *name++ = (uint8_t)('a' + random_below(random, alphabet));
    }
    *name = 0;
}

START_TEST(names_compare_by_label_in_any_case)
{
    ck_assert(name_equal(name_of("Rover.MANET."), name_of("rover.manet")));
    ck_assert_uint_eq(name_hash(name_of("Rover.MANET"), 7), name_hash(name_of("rover.manet"), 7));
    ck_assert(name_within(name_of("a.b.manet"), NAME_MANET));
    ck_assert(!name_within(name_of("romanet"), NAME_MANET));
    ck_assert(!name_within(name_of("x\\005manet"), NAME_MANET));
    ck_assert(!name_within(NAME_ROOT, NAME_MANET));
}
END_TEST

START_TEST(bad_name_text_is_refused)
{
    uint8_t name[NAME_SIZE];
    static const char *const bad[] = {"", "a..b", ".a", "a\\", "a\\256", "a\\12", ".."};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_msg(!name_from_text(name, bad[i]), "%s", bad[i]);

    char text[300] = {0};
    memset(text, 'a', 63);
    ck_assert(name_from_text(name, text));
    text[63] = 'a';
    ck_assert(!name_from_text(name, text));
    memset(text, 'a', 253);
    text[63] = text[127] = text[191] = '.';
    ck_assert(name_from_text(name, text));
    ck_assert_uint_eq(name_size(name), NAME_SIZE);
    text[253] = 'a';
    ck_assert(!name_from_text(name, text));
}
END_TEST

START_TEST(host_names_hold_nothing_that_a_shell_or_terminal_reads)
{
    ck_assert(name_is_host(name_of("rover_2.manet")));
    ck_assert(name_is_host(name_of("探査車.manet")));
    static const char *const bad[] = {
        "-o.manet",          "a b.manet",    "$(x).manet", "a\\027.manet",
        "a\\194\\155.manet", "a\\255.manet", "."};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_msg(!name_is_host(name_of(bad[i])), "%s", bad[i]);
}
END_TEST

START_TEST(any_name_survives_its_text)
{
    struct random random;
    random_seed(&random, 1);
    for (int i = 0; i < 2000; i++) {
        uint8_t name[NAME_SIZE];
        char text[NAME_TEXT_SIZE];
        random_name(&random, name, 256);
        ck_assert_mem_eq(name_of(name_to_text(name, text)), name, name_size(name));
    }
}
END_TEST

START_TEST(malformed_messages_are_refused)
{
    static const struct {
        const uint8_t *data;
        size_t size;
    } bad[] = {
        {BYTES("\0\1\0\0")},
        {BYTES(HEADER("\1", "\0", "\0") "\xc0\x0c\0\1\0\1")},        /* points at itself */
        {BYTES(HEADER("\1", "\0", "\0") "\xc0\x06\0\1\0\1")},        /* points into the header */
        {BYTES(HEADER("\1", "\0", "\0") "\1a\xc0\x0c\0\1\0\1")},     /* loops */
        {BYTES(HEADER("\1", "\0", "\0") "\x41z\0\0\1\0\1")},         /* a reserved label type */
        {BYTES(HEADER("\2", "\0", "\0") "\0\0\1\0\1\0\0\1\0\1")},    /* two questions */
        {BYTES(HEADER("\1", "\0", "\0") "\0\0\1\0\1\0")},            /* a byte left over */
        {BYTES(HEADER("\0", "\1", "\0") "\0\0\1\0\1\0\0\0\0\0\1z")}, /* a short address */
        {BYTES(HEADER("\0", "\1", "\0") OPT)},
        {BYTES(HEADER("\0", "\0", "\2") OPT OPT)},
        {BYTES(HEADER("\0", "\0", "\2") "\0\0\xfa\0\xff\0\0\0\0\0\0" OPT)}, /* TSIG not last */
    };
    struct message message;
    ck_assert(message_parse(&message, (const uint8_t *)HEADER("\0", "\0", "\1") OPT, 23));
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_msg(!message_parse(&message, bad[i].data, bad[i].size), "case %zu", i);
}
END_TEST

START_TEST(what_fits_is_read_back_at_any_capacity)
{
    struct random random;
    random_seed(&random, 2);
    for (size_t capacity = 60; capacity < 700; capacity++) {
        uint8_t names[64][2][NAME_SIZE];
        uint8_t buffer[700];
        uint8_t options[OPTION_HEAD_SIZE + OPTION_QUERY_SIZE];
        struct builder builder;
        builder_start(&builder, buffer, capacity, 77, DNS_FLAG_QR);
        builder.rcode = DNS_RCODE_BADVERS;
        builder_edns(&builder, options,
                     option_for_client(options, &(struct option_query){.id = 9}));
        size_t count = 0;
        for (size_t i = 0; i < COUNT_OF(names); i++) {
            random_name(&random, names[count][0], 2);
            random_name(&random, names[count][1], 2);
            const struct record record = {names[count][0],
                                          DNS_TYPE_PTR,
                                          DNS_CLASS_IN,
                                          10,
                                          (uint16_t)name_size(names[count][1]),
                                          names[count][1]};
            count += builder_record(&builder, DNS_ANSWER, &record);
        }

        struct message message;
        struct mesh_option option;
        struct option_query query;
        ck_assert(message_parse(&message, buffer, builder_finish(&builder)));
        ck_assert_uint_le(message.size, capacity);
        ck_assert_uint_eq(message.rcode, DNS_RCODE_BADVERS);
        ck_assert(option_find(&message, &option) && option_query_read(&option.body, &query));
        ck_assert_uint_eq(query.id, 9);
        struct record_cursor cursor;
        record_cursor_start(&cursor, &message);
        for (size_t i = 0; i < count; i++) {
            ck_assert(record_cursor_next(&cursor) && name_equal(cursor.record.name, names[i][0]) &&
                      name_equal(cursor.record.rdata, names[i][1]));
        }
        ck_assert(!record_cursor_next(&cursor));
    }
}
END_TEST

START_TEST(ui_fields_keep_their_delimiters)
{
    const char *const fields[UI_FIELD_COUNT] = {"a$b", NULL, "c\\", "", "$"};
    uint8_t rdata[UI_RDATA_SIZE];
    const size_t size = ui_encode(rdata, fields);
    ck_assert_uint_eq(size, 15);
    ck_assert_mem_eq(rdata, "$a\\$b$$c\\\\$$\\$$", size);
    struct ui ui;
    ui_decode(&ui, rdata, size);
    for (size_t i = 0; i < UI_FIELD_COUNT; i++) {
        const char *expected = fields[i] != NULL ? fields[i] : "";
        ck_assert_uint_eq(ui.fields[i].size, strlen(expected));
        ck_assert_mem_eq(ui.fields[i].bytes, expected, strlen(expected));
    }
}
END_TEST

START_TEST(cleaned_text_is_printable_and_cut_between_characters)
{
    char out[64];
    const char hostile[] = "é\x1b[\xc2\x9b\xff\xed\xa0\x80";
    text_clean(out, sizeof out, hostile, sizeof hostile - 1);
    ck_assert_str_eq(out, "é\uFFFD[\uFFFD\uFFFD\uFFFD\uFFFD\uFFFD");
    text_clean(out, 6, "探査", 6);
    ck_assert_str_eq(out, "探");
}
END_TEST

START_TEST(addresses_survive_their_reverse_names)
{
    struct address address;
    struct address again;
    uint8_t name[NAME_SIZE];
    ck_assert(address_from_text(&address, "10.0.200.9"));
    address_to_reverse(&address, name);
    ck_assert(name_equal(name, name_of("9.200.0.10.in-addr.arpa")));
    ck_assert(address_from_reverse(&again, name) && address_equal(&address, &again));
    ck_assert(address_from_text(&address, "fd00::a1"));
    address_to_reverse(&address, name);
    ck_assert_mem_eq(name, "\0011\001a\0010", 6);
    ck_assert(address_from_reverse(&again, name) && address_equal(&address, &again));
    ck_assert(!address_from_reverse(&again, name_parent(name)));
    ck_assert(!address_from_reverse(&again, name_of("09.200.0.10.in-addr.arpa")));
}
END_TEST

START_TEST(prefixes_and_endpoints_parse_strictly)
{
    struct prefix prefix;
    struct endpoint endpoint;
    char interface[16];
    char text[ENDPOINT_TEXT_SIZE];
    ck_assert(prefix_from_text(&prefix, "10.0.0.0/9"));
    ck_assert(endpoint_from_text(&endpoint, "10.127.0.1:53", 1, NULL));
    ck_assert(prefix_contains(&prefix, &endpoint.address));
    ck_assert(endpoint_from_text(&endpoint, "10.128.0.1", 1, NULL));
    ck_assert(!prefix_contains(&prefix, &endpoint.address));
    ck_assert(!prefix_from_text(&prefix, "10.0.0.0/33"));
    ck_assert(endpoint_from_text(&endpoint, "[fe80::1%tun0]:53", 1, interface));
    ck_assert_str_eq(endpoint_to_text(&endpoint, text), "[fe80::1]:53");
    ck_assert_str_eq(interface, "tun0");
    static const char *const bad[] = {"[::1", "[::1]53", "1.2.3.4:0", "1.2.3.4:65536", "::1%lo"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_msg(!endpoint_from_text(&endpoint, bad[i], 1, NULL), "%s", bad[i]);
}
END_TEST

START_TEST(the_random_source_is_chacha8)
{
    struct random random;
    random_seed(&random, 0);
    random_next(&random);
    /* The key stream of an all-zero key starts 3e00ef2f 895f40d6. */
    ck_assert_uint_eq(random.block[0], 0x2fef003e);
    ck_assert_uint_eq(random.block[1], 0xd6405f89);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_test(tests, names_compare_by_label_in_any_case);
    tcase_add_test(tests, bad_name_text_is_refused);
    tcase_add_test(tests, host_names_hold_nothing_that_a_shell_or_terminal_reads);
    tcase_add_test(tests, any_name_survives_its_text);
    tcase_add_test(tests, malformed_messages_are_refused);
    tcase_add_test(tests, what_fits_is_read_back_at_any_capacity);
    tcase_add_test(tests, ui_fields_keep_their_delimiters);
    tcase_add_test(tests, cleaned_text_is_printable_and_cut_between_characters);
    tcase_add_test(tests, addresses_survive_their_reverse_names);
    tcase_add_test(tests, prefixes_and_endpoints_parse_strictly);
    tcase_add_test(tests, the_random_source_is_chacha8);
}
