/* Any message can be checked and refused; and signed, after which it verifies. */
#include <stdlib.h>

#include "common/dns/builder.h"
#include "common/tsig/tsig.h"
#include "tests/fuzz/target.h"

#define NOW 1700000000

static uint8_t buffer[DNS_STREAM_SIZE];

static void require(bool condition)
{
    if (!condition)
        abort();
}

static const struct keyring *test_keys(void)
{
    static const char text[] = "key mesh { algorithm hmac-sha256; secret YWJj; };"
                               "key mesh { algorithm hmac-sha512-256; secret YWJj; };"
                               "key old { algorithm hmac-md5; secret YWJj; };";
    static struct keyring *keyring;
    char error[KEYRING_ERROR_SIZE];
    if (keyring == NULL)
        keyring = keyring_parse(text, strlen(text), "f", error);
    require(keyring != NULL);
    return keyring;
}

static void check_refusal(const struct message *request, const struct tsig_check *check)
{
    struct builder builder;
    struct message refusal;
    struct tsig_check again;
    builder_start_reply(&builder, buffer, sizeof buffer, request);
    const size_t size =
        tsig_refuse(buffer, builder_finish(&builder), sizeof buffer, request, check, NOW);
    require(message_parse(&refusal, buffer, size));
    require(tsig_verify(&refusal, test_keys(), &check->mac, NOW, &again) != TSIG_OK);
}

static void check_signing(const uint8_t *data, size_t size)
{
    const struct key *key = keyring_key(test_keys(), size % keyring_count(test_keys()));
    struct tsig_check check;
    memcpy(buffer, data, size);
    const size_t grown = tsig_sign(buffer, size, sizeof buffer, key, NULL, NOW, NULL);
    require(grown == 0 ||
            (tsig_verify_at(buffer, grown, size, test_keys(), NULL, NOW, &check) == TSIG_OK &&
             check.key == key));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct message message;
    struct tsig_check check;
    if (size == 0 || size > sizeof buffer)
        return 0;
    tsig_verify_at(data, size, data[0], test_keys(), NULL, NOW, &check);
    if (message_parse(&message, data, size) &&
        tsig_verify(&message, test_keys(), NULL, NOW, &check) != TSIG_OK)
        check_refusal(&message, &check);
    check_signing(data, size);
    return 0;
}
