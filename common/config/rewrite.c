#include "common/config/rewrite.h"

#include <stdlib.h>
#include <string.h>

#include "common/config/scanner.h"
#include "common/dns/name.h"

#define DIGITS "0123456789"
#define HEX_DIGITS DIGITS "abcdefABCDEF"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define MOST_DEPTH 8
#define MOST_VALUES 65536 /* libconfig takes some 100 bytes for each */
#define MOST_NAMES 128    /* in the groups that are open at one time */
#define MOST_NAME_LENGTH 64
#define EXCERPT_LENGTH 40
#define QUOTE_HINT "a value with punctuation in it needs quotes"

struct rewriter {
    struct scanner in;
    struct writer out;
    unsigned out_line;
    unsigned depth;
    size_t value_count;
    size_t name_count;
    struct {
        struct span name;
        unsigned line;
    } names[MOST_NAMES];
};

static bool rewrite_value(struct rewriter *rewriter, bool in_list);

static bool is_one_of(char character, const char *set)
{
    return character != '\0' && strchr(set, character) != NULL;
}

static void emit(struct rewriter *rewriter, char character)
{
    writer_u8(&rewriter->out, (uint8_t)character);
}

/* Only a name or a value starts a line, so that libconfig reports each value's own line. */
static void emit_line_ends(struct rewriter *rewriter)
{
    for (; rewriter->out_line < rewriter->in.line; rewriter->out_line++)
        emit(rewriter, '\n');
}

static bool fail_expecting(const struct rewriter *rewriter, const char *what, const char *hint)
{
    const struct scanner *in = &rewriter->in;
    size_t length = strcspn(in->at, "\n");
    if (length == 0)
        return source_fail(in->source, in->line, "expected %s at the end of the line", what);
    while (length > EXCERPT_LENGTH || (in->at[length] & 0xc0) == 0x80)
        length--;
    return source_fail(in->source, in->line, "expected %s at `%.*s`; %s", what, (int)length, in->at,
                       hint);
}

static size_t name_length(const char *text)
{
    return is_one_of(text[0], LETTERS) ? strspn(text, LETTERS DIGITS "-_") : 0;
}

static char fold_name(char character)
{
    return character == '_' ? '-' : (char)name_fold((uint8_t)character);
}

static bool names_equal(struct span a, struct span b)
{
    size_t at = 0;
    while (a.length == b.length && at < a.length && fold_name(a.text[at]) == fold_name(b.text[at]))
        at++;
    return a.length == b.length && at == a.length;
}

static bool is_boolean(struct span word)
{
    return names_equal(word, (struct span){"true", 4}) ||
           names_equal(word, (struct span){"false", 5});
}

static bool starts_setting(const char *text)
{
    const size_t length = name_length(text);
    return length > 0 && is_one_of(*scanner_after_blanks(text + length), "=:");
}

/*
 * The length of the integer or boolean at `text`, if strict libconfig reads it as the whole value.
 * A comment or the next setting may follow it closely, which they may not after other bare text.
 */
static size_t literal_length(const char *text)
{
    size_t length = name_length(text);
    if (!is_boolean((struct span){text, length})) {
        const bool hex = text[0] == '0' && is_one_of(text[1], "xX");
        const size_t head = hex ? 2 : is_one_of(text[0], "+-");
        length = strspn(text + head, hex ? HEX_DIGITS : DIGITS);
        if (length == 0)
            return 0;
        length += head + strspn(text + head + length, "L");
    }
    const char *next = scanner_after_blanks(text + length);
    if (*next == ',')
        next = scanner_after_blanks(next + 1);
    const bool ends = *next == '\0' || is_one_of(*next, "\n;})]") || scanner_is_comment(next) ||
                      (next > text + length && starts_setting(next));
    return ends ? length : 0;
}

/* Other bare text runs to the line's end, a delimiter, or a comment that a blank sets off. */
static size_t bare_length(const char *text, bool nested)
{
    const char *end = text;
    for (const char *at = text; *at != '\0' && !is_one_of(*at, nested ? "\n;,})]" : "\n;");) {
        const char *next = scanner_after_blanks(at);
        if (next == at) {
            end = *at == ',' ? end : at + 1; /* a last comma ends the setting */
            at++;
        } else if (scanner_is_comment(next)) {
            break;
        } else {
            at = next;
        }
    }
    return (size_t)(end - text);
}

static char bare_form(const char *after_value)
{
    const char *next = scanner_after_blanks(after_value);
    const bool cut = next[0] == '#' && next[1] != '\0' && !is_one_of(next[1], " \t\n#");
    return cut ? REWRITE_CUT : REWRITE_BARE;
}

static bool rewrite_bare(struct rewriter *rewriter)
{
    const char *text = rewriter->in.at;
    size_t length = literal_length(text);
    if (length == 0)
        length = bare_length(text, rewriter->depth > 0);
    emit(rewriter, '"');
    emit(rewriter, bare_form(text + length));
    for (size_t i = 0; i < length; i++) {
        if (is_one_of(text[i], "\"\\"))
            emit(rewriter, '\\');
        emit(rewriter, text[i]);
    }
    emit(rewriter, '"');
    rewriter->in.at += length;
    return scanner_check_encoding(&rewriter->in, (struct span){text, length});
}

/* Escapes that all versions of libconfig agree on stay; any other backslash stands for itself. */
static bool rewrite_piece(struct rewriter *rewriter, struct span piece)
{
    for (const char *at = piece.text; at < piece.text + piece.length; at++) {
        const bool hex = at[0] == '\\' && is_one_of(at[1], "xX") && is_one_of(at[2], HEX_DIGITS) &&
                         is_one_of(at[3], HEX_DIGITS);
        if (hex && at[2] == '0' && at[3] == '0')
            return source_fail(rewriter->in.source, rewriter->in.line, "text cannot hold \\x00");
        if (at[0] == '\\' && at[1] == '\'')
            at++;
        else if (hex || (at[0] == '\\' && is_one_of(at[1], "\"\\nrtf")))
            emit(rewriter, *at++);
        else if (is_one_of(at[0], "\"\\"))
            emit(rewriter, '\\');
        emit(rewriter, *at);
    }
    return true;
}

static bool rewrite_quoted(struct rewriter *rewriter, bool in_list)
{
    struct scanner *in = &rewriter->in;
    emit(rewriter, '"');
    uint8_t *form = writer_take(&rewriter->out, 1);
    for (bool first = true;; first = false) {
        struct span piece;
        if (form != NULL)
            *form = first ? REWRITE_QUOTED : REWRITE_JOINED;
        if (!scanner_quoted(in, &piece) || !rewrite_piece(rewriter, piece))
            return false;
        emit(rewriter, '"');
        struct scanner ahead = *in;
        if (!scanner_skip(&ahead))
            return false;
        if (!scanner_at_quote(&ahead))
            return true;
        *in = ahead;
        if (in_list)
            return fail_expecting(rewriter, "a comma", "without one, both texts would be joined");
        emit(rewriter, '"');
    }
}

static bool rewrite_name(struct rewriter *rewriter, size_t first_name)
{
    struct scanner *in = &rewriter->in;
    const struct span name = {in->at, name_length(in->at)};
    if (strncmp(in->at, "@include", strlen("@include")) == 0)
        return source_fail(in->source, in->line, "@include is not supported; paste the text in");
    if (*in->at == '[')
        return fail_expecting(rewriter, "a setting", "this file has no [sections]");
    if (name.length == 0 || name.length > MOST_NAME_LENGTH || is_boolean(name))
        return fail_expecting(rewriter, "a setting",
                              "comments start with #, and lists go in [ ] with commas");
    for (size_t i = first_name; i < rewriter->name_count; i++) {
        if (names_equal(rewriter->names[i].name, name))
            return source_fail(in->source, in->line, "%.*s is already set on line %u",
                               (int)name.length, name.text, rewriter->names[i].line);
    }
    if (rewriter->name_count == MOST_NAMES)
        return source_fail(in->source, in->line, "more than %d settings", MOST_NAMES);
    rewriter->names[rewriter->name_count].name = name;
    rewriter->names[rewriter->name_count++].line = in->line;

    emit_line_ends(rewriter);
    for (size_t i = 0; i < name.length; i++)
        emit(rewriter, fold_name(name.text[i]));
    emit(rewriter, '=');
    const struct scanner start = *in;
    in->at += name.length;
    if (!scanner_skip(in))
        return false;
    if (scanner_accept(in, '=') || scanner_accept(in, ':'))
        return true;
    *in = start;
    return fail_expecting(rewriter, "`name = value`", QUOTE_HINT);
}

/* A bare value must start on the line of its name, or `description =` would eat the next line. */
static bool rewrite_setting_value(struct rewriter *rewriter)
{
    struct scanner ahead = rewriter->in;
    if (!scanner_skip(&ahead))
        return false;
    const bool later = ahead.line > rewriter->in.line || *ahead.at == '\0';
    if (later && !scanner_at_quote(&ahead) && !is_one_of(*ahead.at, "[({") &&
        literal_length(ahead.at) == 0) {
        emit(rewriter, '"');
        emit(rewriter, bare_form(rewriter->in.at));
        emit(rewriter, '"');
        return true;
    }
    rewriter->in = ahead;
    return rewrite_value(rewriter, false);
}

/* In other formats a semicolon starts a comment; what follows one must not pass for a setting. */
static bool skip_terminator(struct rewriter *rewriter)
{
    struct scanner *in = &rewriter->in;
    const unsigned line = in->line;
    if (!scanner_skip(in))
        return false;
    if (!is_one_of(*in->at, ";,"))
        return true;
    const char *next = scanner_after_blanks(in->at + 1);
    if (in->line == line || *in->at == ',' || !is_one_of(*next, LETTERS))
        in->at += strspn(in->at, ";,");
    return true;
}

/* Reads to the end of the file at the top level, and otherwise through the closing brace. */
static bool rewrite_settings(struct rewriter *rewriter)
{
    struct scanner *in = &rewriter->in;
    const unsigned first_line = in->line;
    const size_t first_name = rewriter->name_count;
    while (scanner_skip(in)) {
        if (rewriter->depth > 0 ? scanner_accept(in, '}') : *in->at == '\0') {
            rewriter->name_count = first_name;
            return true;
        }
        if (*in->at == '\0' || (rewriter->depth > 0 && is_one_of(*in->at, ")]{")))
            return source_fail(in->source, first_line, "this { is not closed");
        if (!rewrite_name(rewriter, first_name) || !rewrite_setting_value(rewriter) ||
            !skip_terminator(rewriter))
            return false;
        emit(rewriter, ';');
    }
    return false;
}

static bool rewrite_items(struct rewriter *rewriter, char open)
{
    struct scanner *in = &rewriter->in;
    const unsigned first_line = in->line;
    for (bool first = true; scanner_skip(in); first = false) {
        if (scanner_accept(in, open == '[' ? ']' : ')'))
            return true;
        const bool next_setting = *scanner_after_blanks(in->at + name_length(in->at)) == '=';
        if (*in->at == '\0' || is_one_of(*in->at, "})];") ||
            (next_setting && in->line > first_line))
            return source_fail(in->source, first_line, "this %c is not closed", open);
        if (*in->at == ',')
            return fail_expecting(rewriter, "a value", "there is a comma too many");
        if (!first)
            emit(rewriter, ',');
        const bool group = *in->at == '{';
        if (!rewrite_value(rewriter, true) || !scanner_skip(in))
            return false;
        if (!scanner_accept(in, ',') && group)
            scanner_accept(in, ';');
    }
    return false;
}

static bool rewrite_value(struct rewriter *rewriter, bool in_list)
{
    struct scanner *in = &rewriter->in;
    const char open = *in->at;
    if (++rewriter->value_count > MOST_VALUES)
        return source_fail(in->source, in->line, "more than %d values", MOST_VALUES);
    emit_line_ends(rewriter);
    if (scanner_at_quote(in))
        return rewrite_quoted(rewriter, in_list);
    if (!is_one_of(open, "[({"))
        return rewrite_bare(rewriter);
    if (rewriter->depth == MOST_DEPTH)
        return source_fail(in->source, in->line, "nested more than %d deep", MOST_DEPTH);
    in->at++;
    rewriter->depth++;
    emit(rewriter, open == '{' ? '{' : '(');
    const bool done = open == '{' ? rewrite_settings(rewriter) : rewrite_items(rewriter, open);
    emit(rewriter, open == '{' ? '}' : ')');
    rewriter->depth--;
    return done;
}

char *rewrite_source(const struct source *source)
{
    /* At worst one character, such as a bare quote in a list, becomes `,"b\""`. */
    const size_t room = 6 * source->length + 1;
    struct rewriter *rewriter = malloc(sizeof *rewriter);
    char *text = malloc(room);
    bool done = rewriter != NULL && text != NULL;
    if (done) {
        *rewriter = (struct rewriter){
            .in = scanner_of(source), .out = writer_of(text, room), .out_line = 1};
        done = rewrite_settings(rewriter);
        emit(rewriter, '\0');
        if (rewriter->out.failed)
            done = source_fail(source, 0, "too large");
    } else {
        source_fail(source, 0, "out of memory");
    }
    free(rewriter);
    if (done)
        return text;
    free(text);
    return NULL;
}
