/* Writes text to standard output, without any control character that it may contain. */
#ifndef MANET_CLI_OUTPUT_TERMINAL_H
#define MANET_CLI_OUTPUT_TERMINAL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

enum style {
    STYLE_PLAIN,
    STYLE_BOLD,
    STYLE_DIM,
    STYLE_GOOD,
    STYLE_WARNING,
    STYLE_BAD,
};

struct terminal_size {
    size_t columns;
    size_t rows;
};

/* Call this first. It makes text count as UTF-8, whatever the locale. */
void terminal_start(void);
/* Whether standard output is a terminal that takes escape sequences. */
bool terminal_present(void);
/* Both dimensions are SIZE_MAX if there is no terminal. */
struct terminal_size terminal_size(void);

/* Returns a copy with U+FFFD for control characters and broken UTF-8. The caller frees it. */
char *terminal_clean(const char *text);
/* How many columns terminal_put() takes. */
size_t terminal_width(const char *text);
/* Writes the cleaned text. The style applies only on a terminal, and only without NO_COLOR. */
void terminal_put(FILE *out, enum style style, const char *text);
void terminal_print(FILE *out, enum style style, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void terminal_pad(FILE *out, size_t columns);
/* Writes text from column `indent` on, folded between words to fit, and ends the line. */
void terminal_paragraph(FILE *out, enum style style, size_t indent, const char *text);

#endif
