#include "cli/commands/commands.h"

#include <errno.h>
#include <limits.h>
#include <nettle/base64.h>
#include <stdio.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/macros.h"
#include "common/tsig/key.h"
#include "common/tsig/tsig.h"

#define LEAST_SECRET_SIZE 32U

static const struct key_algorithm *read_algorithm(const struct invocation *invocation)
{
    const char *given =
        cli_has(invocation, CLI_ALGORITHM) ? invocation->options[CLI_ALGORITHM] : "hmac-sha256";
    char text[32];
    (void)snprintf(text, sizeof text, "%s%s", strchr(given, '-') != NULL ? "" : "hmac-", given);
    for (char *at = text; *at != '\0'; at++)
        *at = (char)name_fold((uint8_t)*at);
    uint8_t mac_size = 0;
    const struct key_algorithm *algorithm = key_algorithm_find(text, &mac_size);
    if (algorithm != NULL && mac_size == algorithm->hmac->digest_size)
        return algorithm;
    cli_note("unknown algorithm `%s`; use " KEY_ALGORITHMS, given);
    return NULL;
}

/* The file's name tells which program is to read it. */
static const char *advice_for(const char *path)
{
    const char *name = strrchr(path, '/') != NULL ? strrchr(path, '/') + 1 : path;
    if (strstr(name, "gateway") != NULL || strstr(name, "overlay") != NULL)
        return "run `chgrp manet-gateway` and `chmod 640` on it";
    if (strstr(name, "lease") != NULL)
        return "run `chmod 600` on it";
    return "run `chgrp manet` and `chmod 640` on it (for a gateway, the group is manet-gateway)";
}

static void warn_if_exposed(void)
{
    struct stat status;
    char path[PATH_MAX];
    if (fstat(STDOUT_FILENO, &status) != 0 || !S_ISREG(status.st_mode) ||
        (status.st_mode & S_IROTH) == 0)
        return;
    const ssize_t length = readlink("/proc/self/fd/1", path, sizeof path - 1);
    path[MAX_OF(length, 0)] = '\0';
    cli_note("every user can read that file; %s", advice_for(path));
}

enum cli_status command_keygen(const struct invocation *invocation)
{
    const struct key_algorithm *algorithm = read_algorithm(invocation);
    if (algorithm == NULL)
        return CLI_USAGE;
    struct {
        uint8_t secret[TSIG_MAC_SIZE];
        uint16_t serial;
    } drawn;
    /* This waits until the kernel's generator is seeded. */
    if (getrandom(&drawn, sizeof drawn, 0) != (ssize_t)sizeof drawn)
        return cli_fail(CLI_FAILED, "cannot get random bytes: %s", strerror(errno));

    /* The name is short because each datagram carries it, and random so that keys differ in it. */
    char text[NAME_TEXT_SIZE];
    (void)snprintf(text, sizeof text, "mesh-%04x", drawn.serial);
    const char *given = invocation->operand_count > 0 ? invocation->operands[0] : text;
    uint8_t name[NAME_SIZE];
    if (!name_from_text(name, given) || !name_is_host(name) ||
        name_size(name) > KEYRING_MOST_NAME_SIZE)
        return cli_fail(CLI_USAGE, "a key's name is like a host name, of %d bytes at most",
                        KEYRING_MOST_NAME_SIZE - 2);

    char secret[BASE64_ENCODE_RAW_LENGTH(sizeof drawn.secret) + 1] = {0};
    base64_encode_raw(secret, MAX_OF(algorithm->hmac->digest_size, LEAST_SECRET_SIZE),
                      drawn.secret);
    (void)printf("key \"%s\" {\n\talgorithm %s;\n\tsecret \"%s\";\n};\n", name_to_text(name, text),
                 algorithm->text, secret);
    if (algorithm->hmac == &nettle_hmac_md5)
        cli_note("HMAC-MD5 is obsolete; use it only for software that has nothing else");
    warn_if_exposed();
    return CLI_DONE;
}
