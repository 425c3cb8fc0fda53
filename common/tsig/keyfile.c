#include "common/tsig/keyfile.h"

#include <nettle/base64.h>

#define MOST_SECRET_LENGTH 1400 /* of base64: a kilobyte, and some white space */
#define WORD_ENDS ";{}\"\n#"
#define EXAMPLE "key \"NAME\" { algorithm hmac-sha256; secret \"BASE64\"; };"

struct statement {
    struct key *key;
    uint8_t secret[BASE64_DECODE_LENGTH(MOST_SECRET_LENGTH)];
    size_t secret_size;
};

static bool fail(const struct scanner *scanner, const char *cause)
{
    return source_fail(scanner->source, scanner->line, "%s", cause);
}

/* Quoted or bare; empty at punctuation and at the end of the file. */
static bool take_word(struct scanner *scanner, struct span *word)
{
    if (!scanner_skip(scanner))
        return false;
    if (scanner_at_quote(scanner))
        return scanner_quoted(scanner, word);
    *word = (struct span){scanner->at, 0};
    while (strchr(WORD_ENDS, *scanner->at) == NULL && scanner_blank_length(scanner->at) == 0)
        scanner->at++;
    word->length = (size_t)(scanner->at - word->text);
    return scanner_check_encoding(scanner, *word);
}

/* In lower case; "" if it is too long to mean anything. */
static bool take_folded(struct scanner *scanner, char text[NAME_TEXT_SIZE])
{
    struct span word = {0};
    if (!take_word(scanner, &word))
        return false;
    const size_t length = word.length < NAME_TEXT_SIZE ? word.length : 0;
    for (size_t i = 0; i < length; i++)
        text[i] = (char)name_fold((uint8_t)word.text[i]);
    text[length] = '\0';
    return true;
}

static bool skip_semicolons(struct scanner *scanner)
{
    do {
        if (!scanner_skip(scanner))
            return false;
    } while (scanner_accept(scanner, ';'));
    return true;
}

static bool read_name(struct scanner *scanner, struct key *key)
{
    char text[NAME_TEXT_SIZE];
    uint8_t name[NAME_SIZE];
    if (!take_folded(scanner, text))
        return false;
    if (!name_from_text(name, text))
        return fail(scanner, "expected the key's name, in the form of a domain name");
    if (name_size(name) > sizeof key->name)
        return source_fail(scanner->source, scanner->line, "a key's name may have %d bytes at most",
                           KEYRING_MOST_NAME_SIZE - 2);
    name_lower(name);
    name_copy(key->name, name);
    return true;
}

static bool read_algorithm(struct scanner *scanner, struct key *key)
{
    char text[NAME_TEXT_SIZE];
    if (key->algorithm != NULL)
        return fail(scanner, "this key has two algorithms");
    if (!take_folded(scanner, text))
        return false;
    key->algorithm = key_algorithm_find(text, &key->mac_size);
    return key->algorithm != NULL || fail(scanner, "unknown algorithm; use " KEY_ALGORITHMS);
}

static bool read_secret(struct scanner *scanner, struct statement *statement)
{
    struct span word = {0};
    if (statement->secret_size > 0)
        return fail(scanner, "this key has two secrets");
    scanner->long_quotes = true; /* mail folds long lines */
    const bool taken = take_word(scanner, &word);
    scanner->long_quotes = false;
    if (!taken)
        return false;
    if (word.length > MOST_SECRET_LENGTH)
        return fail(scanner, "the secret is too long, or its quote is not closed");

    struct base64_decode_ctx decoder;
    base64_decode_init(&decoder);
    statement->secret_size = sizeof statement->secret;
    if (!base64_decode_update(&decoder, &statement->secret_size, statement->secret, word.length,
                              word.text) ||
        !base64_decode_final(&decoder))
        return fail(scanner, "the secret is no valid base64; was all of it copied?");
    return statement->secret_size > 0 || fail(scanner, "the secret is empty");
}

/* Through the closing brace. */
static bool read_clauses(struct scanner *scanner, struct statement *statement)
{
    const unsigned first_line = scanner->line;
    char word[NAME_TEXT_SIZE];
    while (skip_semicolons(scanner)) {
        if (scanner_accept(scanner, '}'))
            return true;
        const bool at_end = *scanner->at == '\0';
        if (!take_folded(scanner, word))
            return false;
        if (at_end || strcmp(word, "key") == 0)
            return source_fail(scanner->source, first_line, "this { is not closed");
        const bool secret = strcmp(word, "secret") == 0;
        if (!secret && strcmp(word, "algorithm") != 0)
            return fail(scanner, "expected `algorithm`, `secret` or }");
        if (!(secret ? read_secret(scanner, statement) : read_algorithm(scanner, statement->key)))
            return false;
    }
    return false;
}

static bool read_statement(struct scanner *scanner, struct statement *statement)
{
    const unsigned first_line = scanner->line;
    char word[NAME_TEXT_SIZE];
    if (!take_folded(scanner, word))
        return false;
    if (strcmp(word, "key") != 0)
        return fail(scanner, "expected " EXAMPLE " as `manetctl keygen` prints it");
    if (!read_name(scanner, statement->key) || !scanner_skip(scanner))
        return false;
    if (!scanner_accept(scanner, '{'))
        return fail(scanner, "expected { after the key's name");
    if (!read_clauses(scanner, statement))
        return false;
    if (statement->key->algorithm == NULL || statement->secret_size == 0)
        return source_fail(scanner->source, first_line, "this key has no %s",
                           statement->secret_size == 0 ? "secret" : "algorithm");
    return skip_semicolons(scanner);
}

bool keyfile_read_key(struct scanner *scanner, struct key *key, size_t *secret_size)
{
    struct statement statement = {.key = key};
    const bool done = read_statement(scanner, &statement);
    if (done)
        key_set_secret(key, statement.secret, statement.secret_size);
    *secret_size = statement.secret_size;
    explicit_bzero(&statement, sizeof statement);
    return done;
}
