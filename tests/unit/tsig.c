#include "tests/unit/suite.h"

#include <stdio.h>

#include "common/dns/builder.h"
#include "common/macros.h"
#include "common/tsig/tsig.h"

#define NOW 1700000000
#define SECRET "MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="
#define OTHER_SECRET "QUJDREVGR0hJSktMTU5PUFFSU1RVVldYWVo="
#define KEY(name, algorithm, secret)                                                               \
    "key \"" name "\" { algorithm " algorithm "; secret \"" secret "\"; };\n"
#define MESH_KEY KEY("mesh", "hmac-sha256", SECRET)

/* The first 16 bytes of dnspython's MACs: of a query, its response, and a second response. */
static const struct {
    const char *algorithm;
    const char *macs[3];
} vectors[] = {
    {"hmac-sha256",
     {"a88e87957515c1b983d116c1573df7d4", "8d14ac248f14f7e8371760723c22fc26",
      "1c1ad506c03e5b6a0a5905b4e8adda95"}},
    {"hmac-sha512",
     {"a712722a7dc2124136d358df3d8f9715", "1817e21db0bba34f22d54d8edb37ffe5",
      "8ae82b927daebf8793d3ae228fd1dec4"}},
    {"hmac-sha384",
     {"d1c2c22ea613892747e0b9105acb2da7", "ce4942f3faf6f267b166cabebb3b1a97",
      "62e0378347c7f5d21a15b74c120b4458"}},
    {"hmac-sha224",
     {"f74e4c30b2e188976bb5ac75c6d2f14a", "b7959fe16efd6737becf2e3a6ae2da20",
      "409d07ecf3a4483e2b8292772d6b7df0"}},
    {"hmac-sha1",
     {"594c3d1ab9b5607c783eb9c4843d4eff", "759a1e4bcf1db2e555c296178124a9e5",
      "82b40c28f18c175390aa0a30ce1c5b8c"}},
    {"hmac-md5",
     {"51c4a0c59218e4eafa353e13d4f8f536", "b28dfea8138a071a3cd3c0247bb435b7",
      "6f22e68768bc318e4e238330f013dc3d"}},
};

struct packet {
    uint8_t data[DNS_DATAGRAM_SIZE];
    size_t size;
    struct tsig_mac mac;
};

static char error[KEYRING_ERROR_SIZE];
static struct keyring *rings[4];
static struct tsig_check check;

/* It lasts for the next three calls. */
static const struct keyring *ring_of(const char *text)
{
    static size_t next;
    struct keyring **ring = &rings[next++ % COUNT_OF(rings)];
    keyring_free(*ring);
    *ring = keyring_parse(text, strlen(text), "f", error);
    ck_assert_msg(*ring != NULL, "%s\n%s", text, error);
    return *ring;
}

static struct packet plain(uint16_t flags)
{
    struct packet packet = {0};
    struct builder builder;
    builder_start(&builder, packet.data, sizeof packet.data, 0x1234, DNS_FLAG_RD | flags);
    builder_question(&builder, (const uint8_t *)"\5rover\5manet", DNS_TYPE_AAAA);
    packet.size = builder_finish(&builder);
    return packet;
}

/* A response if there is a request. */
static struct packet signed_by(const struct keyring *ring, const struct tsig_mac *request)
{
    struct packet packet = plain(request != NULL ? DNS_FLAG_QR : 0);
    const size_t expected = packet.size + tsig_size(keyring_key(ring, 0));
    packet.size = tsig_sign(packet.data, packet.size, expected, keyring_key(ring, 0), request, NOW,
                            &packet.mac);
    ck_assert_uint_eq(packet.size, expected);
    return packet;
}

static enum tsig_status verify(const struct packet *packet, const struct keyring *ring,
                               const struct tsig_mac *request, int64_t now)
{
    struct message message;
    if (!message_parse(&message, packet->data, packet->size))
        return TSIG_MALFORMED;
    return tsig_verify(&message, ring, request, now, &check);
}

static void assert_mac(const struct tsig_mac *mac, const char *expected)
{
    char hex[33];
    for (size_t i = 0; i < 16; i++)
        (void)snprintf(hex + 2 * i, 3, "%02x", mac->bytes[i]);
    ck_assert_str_eq(hex, expected);
}

START_TEST(macs_equal_dnspythons)
{
    for (size_t i = 0; i < COUNT_OF(vectors); i++) {
        char file[256];
        (void)snprintf(file, sizeof file, KEY("Mesh.", "%s", SECRET), vectors[i].algorithm);
        const struct keyring *ring = ring_of(file);
        const struct packet query = signed_by(ring, NULL);
        struct packet response = signed_by(ring, &query.mac);
        assert_mac(&query.mac, vectors[i].macs[0]);
        assert_mac(&response.mac, vectors[i].macs[1]);
        ck_assert_int_eq(verify(&query, ring, NULL, NOW), TSIG_OK);
        ck_assert_int_eq(verify(&response, ring, &check.mac, NOW), TSIG_OK);

        struct packet next = plain(DNS_FLAG_QR);
        tsig_sign_next(next.data, next.size, sizeof next.data, check.key, NOW, &response.mac);
        assert_mac(&response.mac, vectors[i].macs[2]);
    }
}
END_TEST

START_TEST(no_changed_bit_verifies)
{
    const struct keyring *ring = ring_of(MESH_KEY);
    const struct packet good = signed_by(ring, NULL);
    const size_t tsig_at = plain(0).size;
    for (size_t bit = 0; bit < good.size * 8; bit++) {
        struct packet packet = good;
        const size_t at = bit / 8;
        packet.data[at] ^= (uint8_t)(1U << bit % 8);
        /* A forwarder may change the ID, and the record's two names have no letter case. */
        const bool in_names = at > tsig_at && at < tsig_at + 6 + 10 + 13;
        const bool free_to_change =
            at < 2 || (in_names && name_fold(packet.data[at]) == good.data[at]);
        ck_assert_msg((verify(&packet, ring, NULL, NOW) == TSIG_OK) == free_to_change, "bit %zu",
                      bit);
    }
}
END_TEST

START_TEST(checks_come_in_the_rfcs_order)
{
    const struct keyring *ring = ring_of(MESH_KEY);
    const struct packet query = signed_by(ring, NULL);
    const struct packet unsigned_query = plain(0);
    const struct packet response = signed_by(ring, &query.mac);
    ck_assert_int_eq(verify(&unsigned_query, ring, NULL, NOW), TSIG_UNSIGNED);
    ck_assert_int_eq(verify(&response, ring, &response.mac, NOW), TSIG_BAD_SIGNATURE);
    ck_assert_int_eq(verify(&query, ring, NULL, NOW + 300), TSIG_OK);
    ck_assert_int_eq(verify(&query, ring, NULL, NOW + 301), TSIG_BAD_TIME);
    ck_assert_int_eq(verify(&query, ring, NULL, NOW - 301), TSIG_BAD_TIME);
    ck_assert_int_eq(verify(&query, ring, NULL, TSIG_ANY_TIME), TSIG_OK);
    ck_assert_int_eq(verify(&query, NULL, NULL, 0), TSIG_BAD_KEY);
    ck_assert_int_eq(verify(&query, ring_of(KEY("x", "hmac-sha256", SECRET)), NULL, 0),
                     TSIG_BAD_KEY);
    ck_assert_int_eq(verify(&query, ring_of(KEY("mesh", "hmac-md5", SECRET)), NULL, 0),
                     TSIG_BAD_KEY);
    ck_assert_int_eq(verify(&query, ring_of(KEY("mesh", "hmac-sha256", OTHER_SECRET)), NULL, 0),
                     TSIG_BAD_SIGNATURE);
    ck_assert_ptr_null(check.key);
}
END_TEST

START_TEST(a_short_mac_needs_a_key_that_allows_it)
{
    const struct keyring *whole = ring_of(MESH_KEY);
    const struct keyring *cut = ring_of(KEY("mesh", "hmac-sha256-128", SECRET));
    const struct packet short_query = signed_by(cut, NULL);
    const struct packet long_query = signed_by(whole, NULL);
    ck_assert_uint_eq(short_query.mac.size, 16);
    ck_assert_int_eq(verify(&short_query, whole, NULL, NOW), TSIG_BAD_TRUNCATION);
    ck_assert_int_eq(verify(&short_query, cut, NULL, NOW), TSIG_OK);
    ck_assert_int_eq(verify(&long_query, cut, NULL, NOW), TSIG_OK);
}
END_TEST

static void refuse(const struct keyring *client, const char *server_file, int64_t server_time)
{
    const struct packet query = signed_by(client, NULL);
    struct packet response = plain(DNS_FLAG_QR);
    struct message request;
    ck_assert(message_parse(&request, query.data, query.size));
    tsig_verify(&request, ring_of(server_file), NULL, server_time, &check);
    const enum tsig_status at_server = check.status;
    response.size = tsig_refuse(response.data, response.size, sizeof response.data, &request,
                                &check, server_time);
    ck_assert_int_eq(verify(&response, client, &query.mac, NOW), at_server);
}

START_TEST(a_refusal_tells_the_client_why)
{
    const struct keyring *client = ring_of(MESH_KEY);
    refuse(client, KEY("mesh", "hmac-sha256", OTHER_SECRET), NOW);
    ck_assert(check.error == 16 && check.key == NULL);
    refuse(client, KEY("other", "hmac-sha256", SECRET), NOW);
    ck_assert(check.error == 17 && check.key == NULL);
    refuse(client, MESH_KEY, 0);
    ck_assert(check.error == 18 && check.key != NULL);
}
END_TEST

START_TEST(signing_without_room_changes_nothing)
{
    const struct key *key = keyring_key(ring_of(MESH_KEY), 0);
    const struct packet before = plain(0);
    for (size_t room = 0; room < before.size + tsig_size(key); room++) {
        struct packet packet = before;
        ck_assert_uint_eq(tsig_sign(packet.data, packet.size, room, key, NULL, NOW, NULL), 0);
        ck_assert_mem_eq(packet.data, before.data, before.size);
    }
}
END_TEST

START_TEST(every_key_verifies_even_with_a_shared_name)
{
    const struct keyring *old = ring_of(MESH_KEY);
    const struct keyring *both = ring_of(KEY("mesh", "hmac-sha256", OTHER_SECRET)
                                             KEY("third", "hmac-sha1", SECRET) MESH_KEY);
    const struct packet query = signed_by(old, NULL);
    ck_assert_int_eq(verify(&query, both, NULL, NOW), TSIG_OK);
    ck_assert(check.key == keyring_key(both, 2));
    ck_assert(keyring_find_tag(both, key_tag(keyring_key(old, 0))) == check.key);
    ck_assert(keyring_find(both, (const uint8_t *)"\5THIRD") == keyring_key(both, 1));
    ck_assert_ptr_null(keyring_find_tag(old, key_tag(keyring_key(both, 0))));
}
END_TEST

START_TEST(loose_key_files_give_the_same_key)
{
    static const char *const files[] = {
        "\ufeff# comment\r\nKEY MESH\r\n{\r\n\tSecret \"" SECRET
        "\"\r\n\tALGORITHM HMAC-SHA256\r\n}",
        "/* c */key\"mesh.\"{algorithm\"hmac-sha256.\";secret " SECRET ";};// c",
        ("key \u201cmesh\u201d {\u00a0algorithm hmac-sha256; secret \"MDEyMzQ1Njc4OWFiY2Rl\n"
         "  ZjAxMjM0NTY3ODlh YmNkZWY=\"; };"),
    };
    const uint64_t tag = key_tag(keyring_key(ring_of(MESH_KEY), 0));
    for (size_t i = 0; i < COUNT_OF(files); i++)
        ck_assert_msg(key_tag(keyring_key(ring_of(files[i]), 0)) == tag, "%s", files[i]);
}
END_TEST

START_TEST(bad_key_files_are_explained_without_their_secrets)
{
    static const char *const cases[][2] = {
        {"# nothing", "f: holds no key"},
        {SECRET, "f:1: expected key \"NAME\""},
        {MESH_KEY "options {};", "f:2: expected key \"NAME\""},
        {"key { secret \"" SECRET "\"; };", "f:1: expected the key's name"},
        {"key a {\n secret \"" SECRET "\"; };", "f:1: this key has no algorithm"},
        {"key a { algorithm hmac-sha256; };", "f:1: this key has no secret"},
        {"key a {\n algorithm " SECRET "; };", "f:2: unknown algorithm"},
        {"key a { algorithm hmac-sha256;\n " SECRET "; };", "f:2: expected `algorithm`, `secret`"},
        {"key a { algorithm hmac-sha256; secret \"" SECRET "\";\n" MESH_KEY, "f:1: this { is not"},
        {KEY("a", "hmac-sha256-64", SECRET), "f:1: unknown algorithm"},
        {KEY("a", "hmac-sha256", "MDEyMzQ1Nj"), "f:1: the secret is no valid base64"},
        {KEY("a", "hmac-sha256", ""), "f:1: the secret is empty"},
        {MESH_KEY MESH_KEY MESH_KEY MESH_KEY MESH_KEY, "f:5: more than 4 keys have this name"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ck_assert_ptr_null(keyring_parse(cases[i][0], strlen(cases[i][0]), "f", error));
        ck_assert_msg(strncmp(error, cases[i][1], strlen(cases[i][1])) == 0, "%zu: %s", i, error);
        ck_assert_ptr_null(strcasestr(error, "MDEy"));
    }
}
END_TEST

START_TEST(weak_keys_are_warned_of)
{
    ck_assert_ptr_null(keyring_warning(ring_of(MESH_KEY)));
    ck_assert(
        strstr(keyring_warning(ring_of(MESH_KEY KEY("a", "hmac-md5", SECRET))), "f:2: HMAC-MD5"));
    ck_assert(strstr(keyring_warning(ring_of(KEY("a", "hmac-sha1", "YWJj"))), "3 bytes"));
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_test(tests, macs_equal_dnspythons);
    tcase_add_test(tests, no_changed_bit_verifies);
    tcase_add_test(tests, checks_come_in_the_rfcs_order);
    tcase_add_test(tests, a_short_mac_needs_a_key_that_allows_it);
    tcase_add_test(tests, a_refusal_tells_the_client_why);
    tcase_add_test(tests, signing_without_room_changes_nothing);
    tcase_add_test(tests, every_key_verifies_even_with_a_shared_name);
    tcase_add_test(tests, loose_key_files_give_the_same_key);
    tcase_add_test(tests, bad_key_files_are_explained_without_their_secrets);
    tcase_add_test(tests, weak_keys_are_warned_of);
}
