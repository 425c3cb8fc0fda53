#include "common/config/scanner.h"

#include <string.h>

#include "common/macros.h"

struct quotes {
    const char *open;
    const char *close;
};

static const struct quotes quote_pairs[] = {
    {"\"", "\""},         {"'", "'"},           {"\u201c", "\u201d"},
    {"\u2018", "\u2019"}, {"\u201e", "\u201c"}, {"\u201d", "\u201d"},
};

static bool starts_with(const char *text, const char *prefix)
{
    return text[0] == prefix[0] && strncmp(text, prefix, strlen(prefix)) == 0;
}

struct scanner scanner_of(const struct source *source)
{
    return (struct scanner){.source = source, .at = source->text, .line = 1};
}

size_t scanner_blank_length(const char *text)
{
    static const char *const blanks[] = {" ",      "\t",     "\f",     "\v",
                                         "\u00a0", "\u200b", "\u202f", "\u3000"};
    for (size_t i = 0; i < COUNT_OF(blanks); i++) {
        if (starts_with(text, blanks[i]))
            return strlen(blanks[i]);
    }
    return 0;
}

const char *scanner_after_blanks(const char *text)
{
    for (size_t length = 0; (length = scanner_blank_length(text)) > 0;)
        text += length;
    return text;
}

bool scanner_is_comment(const char *text)
{
    return text[0] == '#' || (text[0] == '/' && (text[1] == '/' || text[1] == '*'));
}

static bool skip_block_comment(struct scanner *scanner)
{
    const unsigned first_line = scanner->line;
    for (const char *at = scanner->at + 2; *at != '\0'; at++) {
        if (starts_with(at, "*/")) {
            scanner->at = at + 2;
            return true;
        }
        /* Another comment opens, whose end would hide that this one lacks its own. */
        if (strchr(" \t\n", at[0]) != NULL && starts_with(at + 1, "/*"))
            break;
        scanner->line += *at == '\n';
    }
    return source_fail(scanner->source, first_line, "this /* comment is not closed");
}

bool scanner_skip(struct scanner *scanner)
{
    for (;;) {
        scanner->at = scanner_after_blanks(scanner->at);
        if (scanner_accept(scanner, '\n'))
            scanner->line++;
        else if (!scanner_is_comment(scanner->at))
            return true;
        else if (!starts_with(scanner->at, "/*"))
            scanner->at += strcspn(scanner->at, "\n");
        else if (!skip_block_comment(scanner))
            return false;
    }
}

bool scanner_accept(struct scanner *scanner, char expected)
{
    if (*scanner->at != expected)
        return false;
    scanner->at++;
    return true;
}

bool scanner_check_encoding(const struct scanner *scanner, struct span value)
{
    return memmem(value.text, value.length, SOURCE_UNDECODED, strlen(SOURCE_UNDECODED)) == NULL ||
           source_fail(scanner->source, scanner->line,
                       "neither UTF-8 nor Latin-1; save the file as UTF-8");
}

static const struct quotes *find_quotes(const char *text)
{
    for (size_t i = 0; i < COUNT_OF(quote_pairs); i++) {
        if (starts_with(text, quote_pairs[i].open))
            return &quote_pairs[i];
    }
    return NULL;
}

bool scanner_at_quote(const struct scanner *scanner)
{
    return find_quotes(scanner->at) != NULL;
}

bool scanner_quoted(struct scanner *scanner, struct span *content)
{
    const struct quotes *quotes = find_quotes(scanner->at);
    if (quotes == NULL)
        return source_fail(scanner->source, scanner->line, "expected a quote");
    unsigned lines = 0;
    const char *start = scanner->at + strlen(quotes->open);
    for (const char *at = start; *at != '\0' && (*at != '\n' || scanner->long_quotes); at++) {
        lines += *at == '\n';
        if (starts_with(at, quotes->close)) {
            scanner->line += lines;
            *content = (struct span){start, (size_t)(at - start)};
            scanner->at = at + strlen(quotes->close);
            return scanner_check_encoding(scanner, *content);
        }
        if (at[0] == '\\' && (at[1] == '\\' || at[1] == '"' || at[1] == '\''))
            at++;
    }
    return source_fail(scanner->source, scanner->line, "a quote is not closed on this line");
}
