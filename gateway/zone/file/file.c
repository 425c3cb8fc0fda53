#include "gateway/zone/file.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/address.h"
#include "common/macros.h"
#include "common/system/file.h"
#include "common/system/log.h"
#include "gateway/zone/file/data.h"
#include "gateway/zone/file/generate.h"

#define DEFAULT_TTL 3600
#define MOST_FILE_MIB 512
#define MOST_DEPTH 10
#define MOST_FILES 100000
#define MOST_GENERATED (1U << 22)
#define MOST_GENERATED_IN_MEMORY 256
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

/* One open file. An included file has its own origin and owner, but shares the default TTL. */
struct source {
    FILE *stream;
    struct stat status; /* all zero for a text in memory */
    unsigned long line;
    unsigned long entry_line; /* where the present entry began */
    uint8_t origin[NAME_SIZE];
    uint8_t owner[NAME_SIZE];
    char path[PATH_MAX];
};

struct zone_file {
    struct zone *zone;
    struct data_parser *parser;
    char *error;
    uint32_t default_ttl;
    unsigned files_left;
    uint32_t generated_left;
    char *line;
    size_t line_capacity;
    struct source *source; /* the innermost of `sources` */
    struct source sources[MOST_DEPTH + 1];
    struct generator generator;
    struct lexer lexer;
};

static bool fail(const struct zone_file *file, const char *fault)
{
    const struct source *source = file->source;
    if (source->line > source->entry_line)
        return error_set(file->error, "%.250s:%lu: %s, in lines %lu to %lu", source->path,
                         source->entry_line, fault, source->entry_line, source->line);
    return error_set(file->error, "%.250s:%lu: %s", source->path, source->line, fault);
}

static const char *describe(const struct record *record, const char *fault, char text[ERROR_SIZE])
{
    char name[NAME_TEXT_SIZE], type[DNS_TYPE_TEXT_SIZE];
    error_set(text, "%.150s %s: %s", name_to_text(record->name, name),
              dns_type_to_text(record->type, type), fault);
    return text;
}

static void warn(const struct zone_file *file, const struct record *record, const char *fault)
{
    char text[ERROR_SIZE];
    log_warning("%s:%lu: %s", file->source->path, file->source->entry_line,
                describe(record, fault, text));
}

static bool source_open(struct source *source, char error[ERROR_SIZE])
{
    const int fd = open(source->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    const bool opened = fd >= 0 && fstat(fd, &source->status) == 0;
    source->line = 0;
    if (opened && !S_ISREG(source->status.st_mode))
        error_set(error, "%s: not a regular file", source->path);
    else if (opened && source->status.st_size > (off_t)MOST_FILE_MIB << 20)
        error_set(error, "%s: larger than %d MiB", source->path, MOST_FILE_MIB);
    else if (!opened || (source->stream = fdopen(fd, "r")) == NULL)
        error_set(error, "%s: %s", source->path, strerror(errno));
    else
        return true;
    file_close(fd);
    return false;
}

static bool source_was_read_whole(const struct source *source)
{
    const struct stat *before = &source->status;
    struct stat now;
    if (!feof(source->stream))
        return false;
    return !S_ISREG(before->st_mode) ||
           (fstat(fileno(source->stream), &now) == 0 && now.st_size == before->st_size &&
            now.st_mtim.tv_sec == before->st_mtim.tv_sec &&
            now.st_mtim.tv_nsec == before->st_mtim.tv_nsec);
}

/* Why the record cannot join those of its name, or NULL. */
static const char *record_fault(const struct zone *zone, const struct entries *entries,
                                const struct record *record)
{
    if (!name_within(record->name, zone->apex->name))
        return "the name lies outside the zone";
    if (!record_is_sound(record))
        return "the data does not suit the type";
    if (record->type == DNS_TYPE_SOA && !name_equal(record->name, zone->apex->name))
        return "an SOA belongs at the top of the zone";
    if (entries_exclude(entries, record->type))
        return "a name with a CNAME can have no other records";
    if (type_is_single(record->type) && entries_first_of(entries, record->type) != NULL &&
        entries_find(entries, record) == NULL)
        return "a name can have only one record of this type";
    return NULL;
}

static bool add_record(const struct zone_file *file, struct record *record)
{
    struct address address;
    char text[ERROR_SIZE];
    /* `manetctl zone` lists a node's reverse names with the others. */
    if (!name_within(record->name, file->zone->apex->name) &&
        address_from_reverse(&address, record->name)) {
        warn(file, record, "the name lies outside the zone, and is left out");
        return true;
    }
    const struct entries *entries = zone_entries(file->zone, record->name);
    const char *fault = record_fault(file->zone, entries, record);
    if (fault != NULL)
        return fail(file, describe(record, fault, text));
    if (record->ttl > INT32_MAX) {
        warn(file, record, "a TTL above 2147483647 counts as 0 (RFC 2181)");
        record->ttl = 0;
    }
    const struct entry *sibling = entries_first_of(entries, record->type);
    if (sibling != NULL && sibling->ttl != record->ttl && record->type != DNS_TYPE_RRSIG) {
        warn(file, record, "the TTLs of this set differ, so all get the lowest");
        record->ttl = MIN_OF(record->ttl, sibling->ttl);
    }
    const enum zone_result result = zone_add_filed(file->zone, record);
    return result == ZONE_DONE || fail(file, describe(record, zone_result_text(result), text));
}

static bool word_is(struct word word, const char *text)
{
    return word.text != NULL && !word.quoted && strcasecmp(word.text, text) == 0;
}

static bool is_class_in(struct word word)
{
    const size_t prefix = strlen("CLASS");
    uint32_t number = 0;
    return word_is(word, "IN") ||
           (strncasecmp(word.text, "CLASS", prefix) == 0 &&
            word_to_number((struct word){.text = word.text + prefix}, DNS_CLASS_IN, &number) &&
            number == DNS_CLASS_IN);
}

/* `owner` holds the previous owner, and gets this record's. */
static bool take_record(struct zone_file *file, uint8_t *owner)
{
    const struct lexer *lexer = &file->lexer;
    const uint8_t *origin = file->source->origin;
    struct record record = {.name = owner, .class = DNS_CLASS_IN, .ttl = file->default_ttl};
    struct word word = lexer_first(lexer);
    if (!lexer->indented) {
        if (!word_to_name(word, origin, owner))
            return fail(file, "the name is malformed or too long");
        word = lexer_next(lexer, word);
    }
    for (bool has_ttl = false, has_class = false; word.text != NULL;
         word = lexer_next(lexer, word)) {
        if (!has_ttl && isdigit((unsigned char)word.text[0])) {
            if (!word_to_seconds(word, &record.ttl))
                return fail(file, "the TTL is malformed or too large");
            has_ttl = true;
        } else if (!has_class && is_class_in(word)) {
            has_class = true;
        } else {
            break;
        }
    }
    if (word.text == NULL || word.text[0] == '\0')
        return fail(file, "the record has no type");
    const char *fault = data_parse(file->parser, lexer, word, origin, &record);
    return fault != NULL ? fail(file, fault) : add_record(file, &record);
}

static bool path_beside(char path[PATH_MAX], const char *neighbour, const char *name)
{
    const char *slash = strrchr(neighbour, '/');
    const int folder = name[0] != '/' && slash != NULL ? (int)(slash + 1 - neighbour) : 0;
    return snprintf(path, PATH_MAX, "%.*s%s", folder, neighbour, name) < PATH_MAX;
}

static bool take_include(struct zone_file *file, struct word name, struct word origin)
{
    const struct source *outer = file->source;
    struct source *inner = file->source + 1;
    char path[PATH_MAX];
    if (outer == &file->sources[MOST_DEPTH] || file->files_left == 0)
        return fail(file, "$INCLUDE goes at most 10 deep, and to 100000 files");
    name_copy(inner->owner, outer->owner);
    name_copy(inner->origin, outer->origin);
    if (name.text == NULL || lexer_next(&file->lexer, origin).text != NULL ||
        (origin.text != NULL && !word_to_name(origin, outer->origin, inner->origin)))
        return fail(file, "$INCLUDE needs a file, and may have an origin");
    /* BIND and NSD start every path at their zone folder, so that is the second place to look. */
    if (!path_beside(inner->path, outer->path, name.text))
        return fail(file, "the path is too long");
    if (access(inner->path, F_OK) != 0 && path_beside(path, file->sources[0].path, name.text) &&
        access(path, F_OK) == 0)
        memcpy(inner->path, path, sizeof path);
    char cause[ERROR_SIZE];
    if (!source_open(inner, cause))
        return fail(file, cause);
    file->files_left--;
    file->source = inner;
    return true;
}

static bool take_generate(struct zone_file *file, struct word range)
{
    const char *fault = generator_start(&file->generator, &file->lexer, range);
    if (fault != NULL)
        return fail(file, fault);
    if (file->generator.left > file->generated_left)
        return fail(file, "$GENERATE makes at most 4194304 records in a zone");
    file->generated_left -= file->generator.left;
    return true;
}

static bool take_entry(struct zone_file *file)
{
    const struct lexer *lexer = &file->lexer;
    const struct word first = lexer_first(lexer);
    if (first.text == NULL)
        return true;
    if (lexer->indented || first.quoted || first.text[0] != '$')
        return take_record(file, file->source->owner);

    const struct word second = lexer_next(lexer, first), third = lexer_next(lexer, second);
    uint8_t origin[NAME_SIZE];
    if (word_is(first, "$INCLUDE"))
        return take_include(file, second, third);
    if (word_is(first, "$GENERATE"))
        return take_generate(file, second);
    if (word_is(first, "$TTL"))
        return (third.text == NULL && word_to_seconds(second, &file->default_ttl)) ||
               fail(file, "$TTL needs one time, such as 3600 or 1h");
    if (!word_is(first, "$ORIGIN"))
        return fail(file, "the directive is none of $ORIGIN, $TTL, $INCLUDE and $GENERATE");
    if (third.text != NULL || !word_to_name(second, file->source->origin, origin))
        return fail(file, "$ORIGIN needs one name");
    name_copy(file->source->origin, origin);
    return true;
}

static bool take_generated_line(struct zone_file *file)
{
    char line[GENERATE_LINE_SIZE];
    uint8_t owner[NAME_SIZE];
    name_copy(owner, file->source->owner);
    lexer_reset(&file->lexer);
    const char *fault = generator_next(&file->generator, line);
    if (fault == NULL)
        fault = lexer_take_line(&file->lexer, line, strlen(line));
    if (fault == NULL && !lexer_is_complete(&file->lexer))
        fault = "a parenthesis is not closed";
    return fault != NULL ? fail(file, fault) : take_record(file, owner);
}

/* Windows editors add a byte-order mark and carriage returns. */
static bool take_line(struct zone_file *file, const char *line, size_t size)
{
    struct source *source = file->source;
    const size_t mark = sizeof BYTE_ORDER_MARK - 1;
    if (memchr(line, 0, size) != NULL)
        return error_set(file->error, "%s: holds zero bytes; save it as ASCII or UTF-8",
                         source->path);
    if (++source->line == 1 && size >= mark && memcmp(line, BYTE_ORDER_MARK, mark) == 0) {
        line += mark;
        size -= mark;
    }
    while (size > 0 && (line[size - 1] == '\n' || line[size - 1] == '\r'))
        size--;
    if (lexer_is_complete(&file->lexer)) {
        lexer_reset(&file->lexer);
        source->entry_line = source->line;
    }
    const char *fault = lexer_take_line(&file->lexer, line, size);
    if (fault != NULL)
        return fail(file, fault);
    return !lexer_is_complete(&file->lexer) || take_entry(file);
}

static bool finish_zone(const struct zone_file *file)
{
    const struct node *apex = file->zone->apex;
    const struct entry *soa = entries_first_of(apex->filed, DNS_TYPE_SOA);
    char name[NAME_TEXT_SIZE];
    if (soa == NULL || entries_first_of(apex->filed, DNS_TYPE_NS) == NULL)
        return error_set(file->error, "%s: %.200s has no %s record", file->source->path,
                         name_to_text(apex->name, name), soa == NULL ? "SOA" : "NS");
    const struct record record = entry_record(soa, apex->name);
    file->zone->serial = soa_serial(&record);
    return true;
}

static enum progress finish_source(struct zone_file *file)
{
    struct source *source = file->source;
    if (!source_was_read_whole(source)) {
        error_set(file->error, "%s: unreadable, or changed while it was read", source->path);
        return PROGRESS_FAILED;
    }
    if (!lexer_is_complete(&file->lexer)) {
        fail(file, file->lexer.in_quotes ? "a quote is not closed" : "a parenthesis is not closed");
        return PROGRESS_FAILED;
    }
    if (source == file->sources)
        return finish_zone(file) ? PROGRESS_DONE : PROGRESS_FAILED;
    fclose(source->stream);
    file->source--;
    return PROGRESS_MORE;
}

enum progress zone_file_read(struct zone_file *file, unsigned lines, char error[ERROR_SIZE])
{
    file->error = error;
    for (; lines > 0; lines--) {
        if (file->generator.left > 0) {
            if (!take_generated_line(file))
                return PROGRESS_FAILED;
            continue;
        }
        const ssize_t size = getline(&file->line, &file->line_capacity, file->source->stream);
        if (size < 0)
            return finish_source(file);
        if (!take_line(file, file->line, (size_t)size))
            return PROGRESS_FAILED;
    }
    return PROGRESS_MORE;
}

/* Its first source is still to be opened. */
static struct zone_file *zone_file_new(struct zone *zone, const char *path, char error[ERROR_SIZE])
{
    struct zone_file *file = calloc(1, sizeof *file);
    if (file == NULL || (file->parser = data_parser_new()) == NULL) {
        free(file);
        error_set(error, "%s: out of memory", path);
        return NULL;
    }
    file->zone = zone;
    file->default_ttl = DEFAULT_TTL;
    file->source = file->sources;
    name_copy(file->source->origin, zone->apex->name);
    name_copy(file->source->owner, zone->apex->name);
    snprintf(file->source->path, sizeof file->source->path, "%s", path);
    return file;
}

struct zone_file *zone_file_open(struct zone *zone, const char *path, char error[ERROR_SIZE])
{
    struct zone_file *file = zone_file_new(zone, path, error);
    if (file == NULL || !source_open(file->source, error)) {
        zone_file_close(file);
        return NULL;
    }
    file->files_left = MOST_FILES;
    file->generated_left = MOST_GENERATED;
    return file;
}

void zone_file_close(struct zone_file *file)
{
    if (file == NULL)
        return;
    for (struct source *source = file->sources; source <= file->source; source++) {
        if (source->stream != NULL)
            fclose(source->stream);
    }
    data_parser_free(file->parser);
    free(file->line);
    free(file);
}

bool zone_file_parse(struct zone *zone, const char *text, size_t size, const char *name,
                     char error[ERROR_SIZE])
{
    struct zone_file *file = zone_file_new(zone, name, error);
    if (file == NULL)
        return false;
    file->generated_left = MOST_GENERATED_IN_MEMORY;
    file->source->stream = fmemopen((void *)text, size, "r");
    const bool parsed = file->source->stream != NULL
                            ? zone_file_read(file, UINT_MAX, error) == PROGRESS_DONE
                            : error_set(error, "%s: out of memory", name);
    zone_file_close(file);
    return parsed;
}
