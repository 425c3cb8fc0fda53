#include "gateway/zone/file/lexer.h"

#include <ctype.h>
#include <stdlib.h>

#include "common/dns/name.h"

enum {
    FLAG_QUOTED = 1,
    FLAG_ATTACHED = 2,
};

void lexer_reset(struct lexer *lexer)
{
    lexer->in_word = lexer->in_quotes = false;
    lexer->parentheses = 0;
    lexer->size = 0;
}

static void put(struct lexer *lexer, char byte)
{
    if (lexer->size < sizeof lexer->words)
        lexer->words[lexer->size++] = byte;
}

static void end_word(struct lexer *lexer)
{
    if (lexer->in_word)
        put(lexer, '\0');
    lexer->in_word = lexer->in_quotes = false;
}

static void begin_word(struct lexer *lexer, bool quoted)
{
    end_word(lexer);
    put(lexer, (char)((quoted ? FLAG_QUOTED : 0) | (lexer->after_blank ? 0 : FLAG_ATTACHED)));
    lexer->in_word = true;
    lexer->in_quotes = quoted;
    lexer->after_blank = false;
}

static bool is_blank(char byte)
{
    return byte == ' ' || byte == '\t' || byte == '\r';
}

const char *lexer_take_line(struct lexer *lexer, const char *line, size_t size)
{
    if (lexer_is_complete(lexer))
        lexer->indented = size > 0 && is_blank(line[0]);
    lexer->after_blank = true;
    for (size_t i = 0; i < size && (lexer->in_quotes || line[i] != ';'); i++) {
        const char byte = line[i];
        if (byte == '"' && lexer->in_quotes) {
            end_word(lexer);
        } else if (byte == '"') {
            begin_word(lexer, true);
        } else if (!lexer->in_quotes && (is_blank(byte) || byte == '(' || byte == ')')) {
            if (byte == ')' && lexer->parentheses-- == 0)
                return "this parenthesis was never opened";
            lexer->parentheses += byte == '(';
            lexer->after_blank = true;
            end_word(lexer);
        } else {
            if (!lexer->in_word)
                begin_word(lexer, false);
            put(lexer, byte);
            if (byte == '\\' && i + 1 == size && !lexer->in_quotes)
                return "the line ends in a backslash";
            if (byte == '\\' && i + 1 == size) {
                put(lexer, '\n');
                return NULL;
            }
            if (byte == '\\')
                put(lexer, line[++i]);
        }
    }
    if (lexer->in_quotes)
        return "a quote is not closed";
    end_word(lexer);
    return lexer->size == sizeof lexer->words ? "the record is too long" : NULL;
}

static struct word word_at(const struct lexer *lexer, const char *flags)
{
    if (flags == lexer->words + lexer->size)
        return (struct word){0};
    return (struct word){.text = flags + 1,
                         .quoted = (*flags & FLAG_QUOTED) != 0,
                         .attached = (*flags & FLAG_ATTACHED) != 0};
}

struct word lexer_first(const struct lexer *lexer)
{
    return word_at(lexer, lexer->words);
}

struct word lexer_next(const struct lexer *lexer, struct word word)
{
    return word.text != NULL ? word_at(lexer, word.text + strlen(word.text) + 1) : word;
}

static bool ends_in_dot(const char *text)
{
    bool dot = false;
    for (; *text != '\0'; text++) {
        dot = *text == '.';
        text += *text == '\\';
    }
    return dot;
}

bool word_to_name(struct word word, const uint8_t *origin, uint8_t *name)
{
    uint8_t head[NAME_SIZE] = {0};
    if (word.text == NULL || (strcmp(word.text, "@") != 0 && !name_from_text(head, word.text)))
        return false;
    return name_join(name, head, ends_in_dot(word.text) ? NAME_ROOT : origin);
}

bool word_to_number(struct word word, uint32_t most, uint32_t *number)
{
    if (word.text == NULL || !isdigit((unsigned char)word.text[0]))
        return false;
    char *end = NULL;
    const unsigned long long value = strtoull(word.text, &end, 10);
    *number = (uint32_t)value;
    return *end == '\0' && value <= most;
}

bool word_to_seconds(struct word word, uint32_t *seconds)
{
    static const char units[] = "smhdw";
    static const uint32_t factors[] = {1, 60, 3600, 86400, 604800};
    const char *text = word.text;
    uint64_t sum = 0;
    do {
        if (text == NULL || !isdigit((unsigned char)*text))
            return false;
        char *end = NULL;
        const unsigned long long value = strtoull(text, &end, 10);
        const char *unit = *end != '\0' ? strchr(units, tolower((unsigned char)*end++)) : units;
        if (unit == NULL || value > UINT32_MAX)
            return false;
        sum += value * factors[unit - units];
        text = end;
    } while (*text != '\0' && sum <= UINT32_MAX);
    *seconds = (uint32_t)sum;
    return sum <= UINT32_MAX;
}
