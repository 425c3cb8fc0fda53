/*
 * Splits the lines of a zone file into entries and their words. It removes comments, parentheses
 * and quotes, and leaves backslash escapes as they are.
 */
#ifndef MANET_GATEWAY_ZONE_FILE_LEXER_H
#define MANET_GATEWAY_ZONE_FILE_LEXER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* This is enough for the longest record with every byte escaped. */
#define LEXER_ENTRY_SIZE 270000

struct lexer {
    bool indented; /* the entry names no owner */
    bool in_word;
    bool in_quotes;
    bool after_blank;
    unsigned parentheses;
    size_t size;
    char words[LEXER_ENTRY_SIZE]; /* each is a byte of flags, the text and a zero */
};

struct word {
    const char *text; /* NULL past the last word */
    bool quoted;
    bool attached; /* no blank precedes it, as with the value in key="value" */
};

/* Begins a new entry. */
void lexer_reset(struct lexer *lexer);
/* Takes one line, without its line end. Returns the fault, or NULL. */
const char *lexer_take_line(struct lexer *lexer, const char *line, size_t size);

static inline bool lexer_is_complete(const struct lexer *lexer)
{
    return lexer->parentheses == 0 && !lexer->in_quotes;
}

struct word lexer_first(const struct lexer *lexer);
struct word lexer_next(const struct lexer *lexer, struct word word);

/* Reads a name, which is relative to `origin` unless it ends in a dot. */
bool word_to_name(struct word word, const uint8_t *origin, uint8_t *name);
/* Reads a decimal number. */
bool word_to_number(struct word word, uint32_t most, uint32_t *number);
/* Reads seconds, or a time with units such as 1h30m. */
bool word_to_seconds(struct word word, uint32_t *seconds);

#endif
