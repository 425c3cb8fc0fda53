#include "gateway/zone/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libzscanner/scanner.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define DEFAULT_TTL 3600
#define MOST_FILE_MIB 512
#define MOST_DEPTH 8
#define MOST_FILES 1000
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

struct loader {
    struct zone *zone;
    char *error;
    unsigned depth;
    unsigned files_left;
};

struct source {
    const char *path;
    const char *origin;
    uint32_t ttl;
};

static bool load_file(struct loader *loader, const struct source *source);

/* Drops what Windows editors add, and libzscanner rejects. Returns the new size. */
static size_t normalise(char *text, size_t size)
{
    const size_t mark = sizeof BYTE_ORDER_MARK - 1;
    size_t kept = 0;
    for (size_t i = size >= mark && memcmp(text, BYTE_ORDER_MARK, mark) == 0 ? mark : 0; i < size;
         i++) {
        if (text[i] != '\r' || (i + 1 < size && text[i + 1] != '\n'))
            text[kept++] = text[i];
    }
    return kept;
}

/* Why the record cannot join the zone, or NULL. */
static const char *record_fault(const struct zone *zone, const struct record *record)
{
    if (!name_within(record->name, zone->apex->name))
        return "the name lies outside the zone";
    if (!record_is_sound(record))
        return "the data does not suit the type";
    if (record->ttl > INT32_MAX)
        return "a TTL is at most 2147483647";
    if (record->type == DNS_TYPE_SOA && !name_equal(record->name, zone->apex->name))
        return "an SOA belongs at the top of the zone";
    const struct entries *entries = zone_entries(zone, record->name);
    if (entries_exclude(entries, record->type))
        return "a name with a CNAME can have no other records";
    if (type_is_single(record->type) && entries_first_of(entries, record->type) != NULL &&
        entries_find(entries, record) == NULL)
        return "a name can have only one record of this type";
    return NULL;
}

static bool take_record(struct loader *loader, const zs_scanner_t *scanner, const char *path)
{
    struct reader owner = reader_of(scanner->r_owner, scanner->r_owner_length);
    const struct record record = {.name = name_take(&owner),
                                  .type = scanner->r_type,
                                  .class = DNS_CLASS_IN,
                                  .ttl = scanner->r_ttl,
                                  .size = (uint16_t)scanner->r_data_length,
                                  .rdata = scanner->r_data};
    const char *fault = owner.failed ? "the name is too long" : record_fault(loader->zone, &record);
    if (fault == NULL) {
        const enum zone_result result = zone_add(loader->zone, &record, LEASE_NONE);
        zone_commit(loader->zone);
        if (result == ZONE_DONE)
            return true;
        fault = zone_result_text(result);
    }
    char name[NAME_TEXT_SIZE], type[DNS_TYPE_TEXT_SIZE];
    return error_set(loader->error, "%s:%" PRIu64 ": %.200s %s: %s", path, scanner->line_counter,
                     name_to_text(record.name, name), dns_type_to_text(record.type, type), fault);
}

static bool take_include(struct loader *loader, const zs_scanner_t *scanner, const char *path)
{
    if (loader->depth == MOST_DEPTH || loader->files_left == 0)
        return error_set(loader->error,
                         "%s:%" PRIu64 ": $INCLUDE goes at most %d deep, and to %d files", path,
                         scanner->line_counter, MOST_DEPTH, MOST_FILES);
    /* The scanner has put "./" before a relative path; we mean the folder of the including file. */
    const char *name = scanner->include_filename, *slash = strrchr(path, '/');
    const int folder = name[0] != '/' && slash != NULL ? (int)(slash + 1 - path) : 0;
    char joined[PATH_MAX];
    if (snprintf(joined, sizeof joined, "%.*s%s", folder, path,
                 strncmp(name, "./", 2) == 0 ? name + 2 : name) >= (int)sizeof joined)
        return error_set(loader->error, "%s:%" PRIu64 ": the path is too long", path,
                         scanner->line_counter);
    const struct source source = {
        .path = joined, .origin = (const char *)scanner->buffer, .ttl = scanner->default_ttl};
    loader->depth++;
    loader->files_left--;
    const bool loaded = load_file(loader, &source);
    loader->depth--;
    return loaded;
}

static bool scan(struct loader *loader, zs_scanner_t *scanner, const char *path)
{
    while (zs_parse_record(scanner) == 0 && scanner->state != ZS_STATE_ERROR) {
        if (scanner->state == ZS_STATE_EOF)
            return true;
        if (scanner->state == ZS_STATE_DATA && !take_record(loader, scanner, path))
            return false;
        if (scanner->state == ZS_STATE_INCLUDE && !take_include(loader, scanner, path))
            return false;
    }
    return error_set(loader->error, "%s:%" PRIu64 ": %s", path, scanner->line_counter,
                     zs_strerror(scanner->error.code));
}

/* Frees the text. */
static bool load_text(struct loader *loader, const struct source *source, char *text, size_t size)
{
    zs_scanner_t *scanner = calloc(1, sizeof *scanner);
    bool loaded = false;
    if (scanner == NULL || text == NULL) {
        error_set(loader->error, "%s: out of memory", source->path);
    } else if (memchr(text, 0, size) != NULL) {
        error_set(loader->error, "%s: holds zero bytes; save it as ASCII or UTF-8", source->path);
    } else {
        if (zs_init(scanner, source->origin, DNS_CLASS_IN, source->ttl) == 0 &&
            zs_set_input_string(scanner, text, normalise(text, size)) == 0)
            loaded = scan(loader, scanner, source->path);
        else
            error_set(loader->error, "%s: %s", source->path, zs_strerror(scanner->error.code));
        zs_deinit(scanner);
    }
    free(scanner);
    free(text);
    return loaded;
}

static bool load_open_file(struct loader *loader, const struct source *source, int fd)
{
    struct stat status;
    if (fstat(fd, &status) != 0 || !S_ISREG(status.st_mode))
        return error_set(loader->error, "%s: not a regular file", source->path);
    if (status.st_size > (off_t)MOST_FILE_MIB << 20)
        return error_set(loader->error, "%s: larger than %d MiB", source->path, MOST_FILE_MIB);
    const size_t size = (size_t)status.st_size;
    char *text = malloc(size + 1);
    if (text != NULL && read(fd, text, size + 1) != (ssize_t)size) {
        free(text);
        return error_set(loader->error, "%s: unreadable, or changed while it was read",
                         source->path);
    }
    return load_text(loader, source, text, size);
}

static bool load_file(struct loader *loader, const struct source *source)
{
    const int fd = open(source->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return error_set(loader->error, "%s: %s", source->path, strerror(errno));
    const bool loaded = load_open_file(loader, source, fd);
    close(fd);
    return loaded;
}

/* With every byte escaped, because libzscanner takes few characters bare. */
static const char *origin_text(const uint8_t *name, char text[NAME_TEXT_SIZE])
{
    char *end = text;
    for (; name[0] != 0; name = name_parent(name)) {
        for (size_t i = 1; i <= name[0]; i++)
            end += snprintf(end, sizeof "\\255", "\\%03u", name[i]);
        *end++ = '.';
    }
    *end = '\0';
    return end > text ? text : ".";
}

static bool finish(struct zone *zone, const char *path, char error[ERROR_SIZE])
{
    char name[NAME_TEXT_SIZE];
    const struct entry *soa = entries_first_of(zone->apex->entries, DNS_TYPE_SOA);
    if (soa == NULL || entries_first_of(zone->apex->entries, DNS_TYPE_NS) == NULL)
        return error_set(error, "%s: %.200s has no %s record", path,
                         name_to_text(zone->apex->name, name), soa == NULL ? "SOA" : "NS");
    const struct record record = entry_record(soa, zone->apex->name);
    zone->serial = soa_serial(&record);
    zone_seal(zone);
    return true;
}

bool zone_file_load(struct zone *zone, const char *path, char error[ERROR_SIZE])
{
    char origin[NAME_TEXT_SIZE];
    struct loader loader = {.zone = zone, .error = error, .files_left = MOST_FILES};
    const struct source source = {path, origin_text(zone->apex->name, origin), DEFAULT_TTL};
    return load_file(&loader, &source) && finish(zone, path, error);
}

bool zone_file_parse(struct zone *zone, const char *text, size_t size, const char *name,
                     char error[ERROR_SIZE])
{
    char origin[NAME_TEXT_SIZE];
    struct loader loader = {.zone = zone, .error = error};
    const struct source source = {name, origin_text(zone->apex->name, origin), DEFAULT_TTL};
    char *copy = malloc(size + 1);
    if (copy != NULL)
        memcpy(copy, text, size);
    return load_text(&loader, &source, copy, size) && finish(zone, name, error);
}
