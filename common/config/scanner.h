/* What config files and key files share: blanks, three kinds of comment, and quotes. */
#ifndef MANET_COMMON_CONFIG_SCANNER_H
#define MANET_COMMON_CONFIG_SCANNER_H

#include "common/config/source.h"

struct scanner {
    const struct source *source; /* takes the errors */
    const char *at;
    unsigned line;
    bool long_quotes; /* they may span lines */
};

/* Part of the source's text. */
struct span {
    const char *text;
    size_t length;
};

struct scanner scanner_of(const struct source *source);
/* The length of the blank at `text`, such as a tab or a no-break space; 0 for a line's end. */
size_t scanner_blank_length(const char *text);
/* Returns the position after the blanks at `text`, within the same line. */
const char *scanner_after_blanks(const char *text);
bool scanner_is_comment(const char *text);
/* Passes blanks, line ends and comments. Fails on a comment that is not closed. */
bool scanner_skip(struct scanner *scanner);
/* Steps over `expected` if that comes next. */
bool scanner_accept(struct scanner *scanner, char expected);
/* Fails if a value holds bytes of an unknown encoding. */
bool scanner_check_encoding(const struct scanner *scanner, struct span value);
/* Whether a quote opens here: double, single, or the curly ones of word processors. */
bool scanner_at_quote(const struct scanner *scanner);
/* Takes what the quotes hold, with its escapes as they are. Fails if they are not closed. */
bool scanner_quoted(struct scanner *scanner, struct span *content);

#endif
