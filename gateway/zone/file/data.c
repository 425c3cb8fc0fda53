#include "gateway/zone/file/data.h"

#include <ctype.h>
#include <libzscanner/scanner.h>
#include <stdio.h>
#include <stdlib.h>

#include "gateway/zone/file/types.h"

#define GENERIC_MARK "\\#"

struct data_parser {
    zs_scanner_t scanner;
    uint8_t origin[NAME_SIZE]; /* as the scanner has it */
    uint8_t buffer[LEXER_ENTRY_SIZE];
};

struct data_parser *data_parser_new(void)
{
    struct data_parser *parser = malloc(sizeof *parser);
    if (parser == NULL || zs_init(&parser->scanner, ".", DNS_CLASS_IN, 0) != 0) {
        free(parser);
        return NULL;
    }
    parser->origin[0] = 0;
    return parser;
}

void data_parser_free(struct data_parser *parser)
{
    if (parser != NULL)
        zs_deinit(&parser->scanner);
    free(parser);
}

static void write_text(struct writer *line, const char *text)
{
    writer_bytes(line, text, strlen(text));
}

static void write_escape(struct writer *line, uint8_t byte)
{
    char escape[sizeof "\\255"];
    snprintf(escape, sizeof escape, "\\%03u", byte);
    write_text(line, escape);
}

static void write_origin(struct writer *line, const uint8_t *name)
{
    write_text(line, name[0] != 0 ? "$ORIGIN " : "$ORIGIN .");
    for (; name[0] != 0; name = name_parent(name)) {
        for (size_t i = 1; i <= name[0]; i++)
            write_escape(line, name[i]);
        writer_u8(line, '.');
    }
    writer_u8(line, '\n');
}

static void write_escaped(struct writer *line, const char *text, bool name)
{
    for (const uint8_t *at = (const uint8_t *)text; *at != 0; at++) {
        const bool escaped = *at == '\\';
        at += escaped;
        if (!isgraph(*at) || (name && !isalnum(*at) && *at != '.')) {
            write_escape(line, *at);
            continue;
        }
        if (escaped)
            writer_u8(line, '\\');
        writer_u8(line, *at);
    }
}

static void write_groups(struct writer *line, const char *text)
{
    const size_t width = strchr(text, ':') != NULL ? 4 : 2;
    for (size_t length; (length = strspn(text, "0123456789abcdefABCDEF")) > 0; text += length) {
        writer_bytes(line, "0000", length < width ? width - length : 0);
        length += text[length] == ':' || text[length] == '-';
        writer_bytes(line, text, length);
    }
    write_escaped(line, text, false);
}

/* libzscanner 3.2 knows the key `dohpath` by its number alone. */
static void write_parameter(struct writer *line, const char *text)
{
    const char *key = strstr(text, "dohpath");
    if (key == text || (key != NULL && strncmp(text, "mandatory=", strlen("mandatory=")) == 0)) {
        writer_bytes(line, text, (size_t)(key - text));
        write_text(line, "key7");
        text = key + strlen("dohpath");
    }
    write_escaped(line, text, false);
}

static void write_field(struct writer *line, struct word word, enum field_kind kind)
{
    const struct type_syntax *type = kind == FIELD_TYPE ? type_syntax_find(word.text) : NULL;
    const bool name = kind == FIELD_NAME || (kind == FIELD_HOST && strchr(word.text, ':') == NULL);
    const char *quote = kind == FIELD_TEXT || (word.quoted && !name) ? "\"" : "";
    char number[DNS_TYPE_TEXT_SIZE];
    if (type != NULL) {
        snprintf(number, sizeof number, "TYPE%u", type->number);
        word.text = number;
    }
    write_text(line, quote);
    if (kind == FIELD_GROUPS)
        write_groups(line, word.text);
    else if (kind == FIELD_PARAMETER && !word.quoted)
        write_parameter(line, word.text);
    else
        write_escaped(line, word.text, name && strcmp(word.text, "@") != 0);
    write_text(line, quote);
}

static void write_fields(struct writer *line, const struct lexer *lexer, struct word word,
                         const char *fields)
{
    for (char before = 0; word.text != NULL; word = lexer_next(lexer, word)) {
        const enum field_kind kind = (enum field_kind)fields[0];
        const bool joined = kind == FIELD_ENCODED || (kind == FIELD_PARAMETER && word.attached);
        if (!joined || before != fields[0])
            writer_u8(line, ' ');
        write_field(line, word, kind);
        before = fields[0];
        fields += fields[1] != '\0';
    }
}

static const char *scan(struct data_parser *parser, struct writer *line, struct record *record)
{
    zs_scanner_t *scanner = &parser->scanner;
    writer_u8(line, '\n');
    if (line->failed)
        return "the record is too long";
    if (zs_set_input_string(scanner, (const char *)line->data, line->at) != 0 ||
        zs_parse_record(scanner) != 0 || scanner->state != ZS_STATE_DATA)
        return zs_strerror(scanner->error.code);
    record->type = scanner->r_type;
    record->rdata = scanner->r_data;
    record->size = (uint16_t)scanner->r_data_length;
    return NULL;
}

const char *data_parse(struct data_parser *parser, const struct lexer *lexer, struct word type,
                       const uint8_t *origin, struct record *record)
{
    const struct type_syntax *syntax = type_syntax_find(type.text);
    const struct word first = lexer_next(lexer, type);
    const bool generic =
        first.text != NULL && !first.quoted && strcmp(first.text, GENERIC_MARK) == 0;
    struct writer line = writer_of(parser->buffer, sizeof parser->buffer);
    if (syntax != NULL && syntax->read != NULL && !generic) {
        const bool read = syntax->read(&line, lexer, first, origin) && line.at <= UINT16_MAX;
        record->type = syntax->number;
        record->rdata = line.data;
        record->size = (uint16_t)line.at;
        return read ? NULL : "the data does not suit the type";
    }

    if (name_size(origin) != name_size(parser->origin) ||
        memcmp(origin, parser->origin, name_size(origin)) != 0)
        write_origin(&line, origin);
    name_copy(parser->origin, origin);
    write_text(&line, ". 0 IN ");
    if (syntax == NULL)
        write_escaped(&line, type.text, true);
    else if (generic)
        write_field(&line, type, FIELD_TYPE);
    else
        write_text(&line, syntax->read_as != NULL ? syntax->read_as : syntax->name);
    write_fields(&line, lexer, first, generic ? "..e" : syntax != NULL ? syntax->fields : ".");
    const char *fault = scan(parser, &line, record);
    if (syntax != NULL)
        record->type = syntax->number;
    return fault;
}
