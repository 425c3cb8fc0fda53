#include "common/tsig/keyring.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "common/tsig/keyfile.h"

#define LEAST_STRONG_SECRET 16

struct keyring {
    struct key *keys;
    size_t count;
    struct key **buckets; /* `count` of them, by name; each lists its keys in the file's order */
    char warning[KEYRING_ERROR_SIZE];
};

static struct key **bucket_of(const struct keyring *keyring, const uint8_t *name)
{
    return &keyring->buckets[keyring->count > 1 ? name_hash(name, 0) % keyring->count : 0];
}

static void warn_of_weakness(struct keyring *keyring, const struct source *source, unsigned line,
                             const struct key *key, size_t secret_size)
{
    const struct source warning = {.path = source->path, .error = keyring->warning};
    if (key->algorithm->hmac == &nettle_hmac_md5)
        source_fail(&warning, line, "HMAC-MD5 is obsolete; make a new key with `manetctl keygen`");
    else if (secret_size < LEAST_STRONG_SECRET && keyring->warning[0] == '\0')
        source_fail(&warning, line, "a secret of %zu bytes can be guessed; use `manetctl keygen`",
                    secret_size);
}

/* Counts first, so that no key is ever left behind in memory that realloc() gave up. */
static bool count_keys(const struct source *source, size_t *count)
{
    struct scanner scanner = scanner_of(source);
    bool done = scanner_skip(&scanner);
    for (*count = 0; done && *scanner.at != '\0'; ++*count) {
        struct key key = {0};
        size_t secret_size = 0;
        if (*count == KEYRING_MOST_KEYS)
            return source_fail(source, scanner.line, "more than %d keys", KEYRING_MOST_KEYS);
        done = keyfile_read_key(&scanner, &key, &secret_size);
        explicit_bzero(&key, sizeof key);
    }
    return done;
}

static bool read_keys(struct keyring *keyring, const struct source *source)
{
    struct scanner scanner = scanner_of(source);
    scanner_skip(&scanner);
    for (struct key *key = keyring->keys; key < keyring->keys + keyring->count; key++) {
        const unsigned line = scanner.line;
        size_t secret_size = 0;
        if (!keyfile_read_key(&scanner, key, &secret_size))
            return false;
        warn_of_weakness(keyring, source, line, key, secret_size);

        size_t namesakes = 1;
        struct key **last = bucket_of(keyring, key->name);
        for (; *last != NULL; last = &(*last)->next_in_bucket)
            namesakes += name_equal((*last)->name, key->name);
        *last = key;
        if (namesakes > KEYRING_MOST_NAMESAKES)
            return source_fail(source, line, "more than %d keys have this name",
                               KEYRING_MOST_NAMESAKES);
    }
    return true;
}

static struct keyring *keyring_from_source(const struct source *source)
{
    size_t count = 0;
    if (source->text == NULL || !count_keys(source, &count))
        return NULL;
    if (count == 0) {
        source_fail(source, 0, "holds no key; `manetctl keygen` prints one");
        return NULL;
    }
    struct keyring *keyring = calloc(1, sizeof *keyring);
    if (keyring != NULL) {
        keyring->count = count;
        keyring->keys = calloc(count, sizeof *keyring->keys);
        keyring->buckets = calloc(count, sizeof *keyring->buckets);
    }
    if (keyring == NULL || keyring->keys == NULL || keyring->buckets == NULL)
        source_fail(source, 0, "out of memory");
    else if (read_keys(keyring, source))
        return keyring;
    keyring_free(keyring);
    return NULL;
}

struct keyring *keyring_load(const char *path, char error[KEYRING_ERROR_SIZE])
{
    struct source source;
    source_load(&source, path, error);
    struct keyring *keyring = keyring_from_source(&source);
    source_free(&source);

    struct stat status;
    if (keyring != NULL && keyring->warning[0] == '\0' && stat(path, &status) == 0 &&
        (status.st_mode & S_IROTH) != 0) {
        const struct source warning = {.path = path, .error = keyring->warning};
        source_fail(&warning, 0,
                    "every user can read it; give it the daemon's group, and mode 640");
    }
    return keyring;
}

struct keyring *keyring_parse(const char *text, size_t size, const char *file_name,
                              char error[KEYRING_ERROR_SIZE])
{
    struct source source;
    source_decode(&source, text, size, file_name, error);
    struct keyring *keyring = keyring_from_source(&source);
    source_free(&source);
    return keyring;
}

const char *keyring_warning(const struct keyring *keyring)
{
    return keyring->warning[0] != '\0' ? keyring->warning : NULL;
}

void keyring_free(struct keyring *keyring)
{
    if (keyring == NULL)
        return;
    if (keyring->keys != NULL)
        explicit_bzero(keyring->keys, keyring->count * sizeof *keyring->keys);
    free(keyring->keys);
    free(keyring->buckets);
    free(keyring);
}

size_t keyring_count(const struct keyring *keyring)
{
    return keyring->count;
}

const struct key *keyring_key(const struct keyring *keyring, size_t index)
{
    return &keyring->keys[index];
}

const struct key *keyring_find_tag(const struct keyring *keyring, uint64_t tag)
{
    for (size_t i = 0; i < keyring->count; i++) {
        if (keyring->keys[i].tag == tag)
            return &keyring->keys[i];
    }
    return NULL;
}

static const struct key *first_named(const struct key *key, const uint8_t *name)
{
    while (key != NULL && !name_equal(key->name, name))
        key = key->next_in_bucket;
    return key;
}

const struct key *keyring_find(const struct keyring *keyring, const uint8_t *name)
{
    return first_named(*bucket_of(keyring, name), name);
}

const struct key *key_next_namesake(const struct key *key)
{
    return first_named(key->next_in_bucket, key->name);
}
