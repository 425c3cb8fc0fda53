#include "gateway/zone/file/generate.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/dns/wire.h"

#define MOST_WIDTH 127
#define TOO_LONG "the line of $GENERATE is too long"

/* Reads a number if `lead` comes next, and steps past both. */
static bool take_number(const char **text, char lead, long long *number)
{
    const char *sign = *text + 1;
    if (**text != lead || !isdigit((unsigned char)sign[*sign == '-' || *sign == '+']))
        return false;
    char *end = NULL;
    *number = strtoll(sign, &end, 10);
    *text = end;
    return true;
}

static bool read_range(struct generator *generator, const char *text)
{
    char *end = NULL;
    const long long start = strtoll(text, &end, 10);
    long long stop = 0, step = 1;
    const char *rest = end;
    if (end == text || !take_number(&rest, '-', &stop))
        return false;
    take_number(&rest, '/', &step);
    if (*rest != '\0' || start < 0 || stop < start || stop > INT32_MAX || step < 1)
        return false;
    generator->value = (uint32_t)start;
    generator->step = (uint32_t)step;
    generator->left = (uint32_t)((stop - start) / step + 1);
    return true;
}

const char *generator_start(struct generator *generator, const struct lexer *lexer,
                            struct word range)
{
    if (range.text == NULL || !read_range(generator, range.text))
        return "$GENERATE needs a range, such as 1-100 or 0-254/2";
    struct writer pattern = writer_of(generator->pattern, sizeof generator->pattern);
    /* Data of several words stands in quotes, and any quotes of its own are escaped. */
    for (struct word word = range; (word = lexer_next(lexer, word)).text != NULL;) {
        for (const char *at = word.text; *at != '\0'; at++) {
            if (*at == '\\' && !(word.quoted && at[1] == '"'))
                writer_bytes(&pattern, at, 1);
            at += *at == '\\';
            writer_bytes(&pattern, at, 1);
        }
        writer_u8(&pattern, ' ');
    }
    writer_u8(&pattern, 0);
    if (pattern.at == 1)
        return "$GENERATE needs an owner, a type and data";
    return pattern.failed ? TOO_LONG : NULL;
}

/* The hexadecimal digits as labels, lowest first. The width counts the dots too. */
static void write_nibbles(struct writer *line, uint32_t value, int width, const char *digits)
{
    do {
        writer_bytes(line, &digits[value % 16], 1);
        value /= 16;
        if (--width > 0 || value != 0) {
            writer_u8(line, '.');
            width--;
        }
    } while (value != 0 || width > 0);
}

static bool write_number(struct writer *line, uint32_t value, int width, char base)
{
    char text[MOST_WIDTH + 1] = "";
    if (base == 'n' || base == 'N')
        write_nibbles(line, value, width, base == 'n' ? "0123456789abcdef" : "0123456789ABCDEF");
    else if (base == 'd' || base == 'o')
        snprintf(text, sizeof text, base == 'd' ? "%0*u" : "%0*o", width, value);
    else if (base == 'x' || base == 'X')
        snprintf(text, sizeof text, base == 'x' ? "%0*x" : "%0*X", width, value);
    else
        return false;
    writer_bytes(line, text, strlen(text));
    return true;
}

/* Writes the value for a `$`, and steps past the `{OFFSET[,WIDTH[,BASE]]}` that may follow it. */
static bool substitute(struct writer *line, const char **text, uint32_t value)
{
    long long offset = 0, width = 0;
    char base = 'd';
    if (**text == '{') {
        if (!take_number(text, '{', &offset))
            return false;
        if (take_number(text, ',', &width) && **text == ',' && (*text)[1] != '\0') {
            base = (*text)[1];
            *text += 2;
        }
        if (*(*text)++ != '}')
            return false;
    }
    return offset >= -(long long)value && offset <= INT32_MAX && width >= 0 &&
           width <= MOST_WIDTH && write_number(line, (uint32_t)(value + offset), (int)width, base);
}

const char *generator_next(struct generator *generator, char line[GENERATE_LINE_SIZE])
{
    struct writer out = writer_of(line, GENERATE_LINE_SIZE);
    for (const char *at = generator->pattern; *at != '\0';) {
        if (at[0] == '\\' || (at[0] == '$' && at[1] == '$')) {
            writer_u8(&out, '\\');
            writer_bytes(&out, at + 1, 1);
            at += 2;
        } else if (*at++ != '$') {
            writer_bytes(&out, at - 1, 1);
        } else if (!substitute(&out, &at, generator->value)) {
            return "$GENERATE needs ${OFFSET,WIDTH,BASE} to give a number that is not negative, "
                   "in the base d, o, x, X, n or N";
        }
    }
    writer_u8(&out, 0);
    generator->value += generator->step;
    generator->left--;
    return out.failed ? TOO_LONG : NULL;
}
