/* Any bytes give an error, or keys that verify what they sign. */
#include <stdlib.h>

#include "common/tsig/tsig.h"
#include "tests/fuzz/target.h"

static void require(bool condition)
{
    if (!condition)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char error[KEYRING_ERROR_SIZE];
    struct keyring *keyring = keyring_parse((const char *)data, size, "f", error);
    require(keyring != NULL || strncmp(error, "f:", 2) == 0);
    for (size_t i = 0; keyring != NULL && i < keyring_count(keyring); i++) {
        uint8_t message[DNS_CLASSIC_SIZE] = {0};
        struct tsig_check check;
        const size_t signed_size = tsig_sign(message, DNS_HEADER_SIZE, sizeof message,
                                             keyring_key(keyring, i), NULL, 0, NULL);
        tsig_verify_at(message, signed_size, DNS_HEADER_SIZE, keyring, NULL, 0, &check);
        require(check.key != NULL &&
                name_equal(key_name(check.key), key_name(keyring_key(keyring, i))));
    }
    keyring_free(keyring);
    return 0;
}
