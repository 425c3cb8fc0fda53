#include "cli/output/terminal.h"

#include <locale.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <wchar.h>

#include "cli/command.h"
#include "common/text.h"

static bool present;
static bool coloured;

void terminal_start(void)
{
    /* wcwidth() and towlower() know more than ASCII only in a UTF-8 locale. */
    if (setlocale(LC_CTYPE, "C.UTF-8") == NULL)
        (void)setlocale(LC_CTYPE, "");
    const char *kind = getenv("TERM");
    const char *no_colour = getenv("NO_COLOR");
    present = isatty(STDOUT_FILENO) && (kind == NULL || strcmp(kind, "dumb") != 0);
    coloured = present && (no_colour == NULL || no_colour[0] == '\0');
}

bool terminal_present(void)
{
    return present;
}

struct terminal_size terminal_size(void)
{
    struct winsize size = {0};
    if (!present || ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col == 0 ||
        size.ws_row == 0)
        return (struct terminal_size){SIZE_MAX, SIZE_MAX};
    return (struct terminal_size){size.ws_col, size.ws_row};
}

char *terminal_clean(const char *text)
{
    const size_t size = strlen(text);
    char *clean = cli_allocated(malloc(3 * size + 1));
    text_clean(clean, 3 * size + 1, text, size);
    return clean;
}

size_t terminal_width(const char *text)
{
    size_t width = 0;
    for (size_t left = strlen(text); left > 0;) {
        uint32_t point = 0;
        const size_t length = text_decode(text, left, &point);
        const int columns = length > 0 && text_printable(point) ? wcwidth((wchar_t)point) : 1;
        width += columns >= 0 ? (size_t)columns : 1;
        text += length > 0 ? length : 1;
        left -= length > 0 ? length : 1;
    }
    return width;
}

void terminal_put(FILE *out, enum style style, const char *text)
{
    static const char *const codes[] = {[STYLE_BOLD] = "1",
                                        [STYLE_DIM] = "2",
                                        [STYLE_GOOD] = "32",
                                        [STYLE_WARNING] = "33",
                                        [STYLE_BAD] = "1;31"};
    char *clean = terminal_clean(text);
    if (coloured && style != STYLE_PLAIN)
        (void)fprintf(out, "\033[%sm%s\033[0m", codes[style], clean);
    else
        (void)fputs(clean, out);
    free(clean);
}

void terminal_print(FILE *out, enum style style, const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    terminal_put(out, style, cli_allocated(length >= 0 ? text : NULL));
    free(text);
}

void terminal_pad(FILE *out, size_t columns)
{
    (void)fprintf(out, "%*s", (int)columns, "");
}

void terminal_paragraph(FILE *out, enum style style, size_t indent, const char *text)
{
    const size_t limit = terminal_size().columns;
    char *words = terminal_clean(text);
    char *rest = NULL;
    size_t column = indent;
    for (char *word = strtok_r(words, " ", &rest); word != NULL;
         word = strtok_r(NULL, " ", &rest)) {
        const size_t width = terminal_width(word);
        if (column > indent && column + 1 + width > limit) {
            (void)fputc('\n', out);
            terminal_pad(out, indent);
            column = indent;
        } else if (column > indent) {
            (void)fputc(' ', out);
            column++;
        }
        terminal_put(out, style, word);
        column += width;
    }
    (void)fputc('\n', out);
    free(words);
}
