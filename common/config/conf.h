/*
 * Reads a forgiving libconfig file into a struct, as a table of fields directs. Whatever is
 * unknown, ambiguous or out of range fails with "FILE:LINE: setting: cause". Nothing here exits,
 * prints, leaks or waits. settings.c is the example to follow:
 *
 *     static const struct conf_field fields[] = {
 *         {"ttl", conf_number, CONF_MEMBER(struct zone, ttl), .least = 1, .most = 86400},
 *         {"file", conf_path, CONF_MEMBER(struct zone, file), .required = true},
 *         {"keys", conf_name, CONF_LIST(struct zone, keys, key_count, 16)},
 *         {"mesh", conf_group, CONF_MEMBER(struct zone, mesh), .fields = mesh_fields},
 *         {0},
 *     };
 *
 * Fields are read in the table's order, so a reader can rely on those above it. A setting that is
 * absent leaves its member as it was: fill the defaults in first.
 */
#ifndef MANET_COMMON_CONFIG_CONF_H
#define MANET_COMMON_CONFIG_CONF_H

#include <stdint.h>

#include "common/config/source.h"

#define CONF_ERROR_SIZE SOURCE_ERROR_SIZE

struct conf_value;

/* Stores one value in `member`, which for a list is one item. Fails through conf_fail(). */
typedef bool conf_reader(const struct conf_value *value, void *member);

struct conf_field {
    const char *name; /* in lower case, with hyphens; NULL ends a table */
    conf_reader *read;
    size_t offset;
    size_t size; /* of the member, or of one item */
    size_t count_offset;
    size_t most_items; /* 0 unless it is a list */
    bool inline_items;

    bool required; /* and, for a list, not empty */
    uint32_t least;
    uint32_t most;
    uint16_t default_port;
    const struct conf_field *fields; /* a group's own table */
    const void *item_defaults;       /* what each item starts as; NULL for zeros */
    /* Runs once the member, or each item, is read: for checks across the settings of a group. */
    conf_reader *check;
    /* Frees what a reader of your own allocated in the member or item, also after it failed. */
    void (*release)(void *member);
};

#define CONF_MEMBER(type, member)                                                                  \
    .offset = offsetof(type, member), .size = sizeof(((type *)0)->member)
/* A pointer to items, which are allocated, and their size_t count. One value counts as a list. */
#define CONF_LIST(type, member, count, limit)                                                      \
    .offset = offsetof(type, member), .size = sizeof(*((type *)0)->member),                        \
    .count_offset = offsetof(type, count), .most_items = (limit)
/* The same for an array inside the struct. */
#define CONF_ARRAY(type, member, count)                                                            \
    CONF_LIST(type, member, count, sizeof(((type *)0)->member) / sizeof(*((type *)0)->member)),    \
        .inline_items = true

struct conf_value {
    const struct source *source;
    const struct conf_field *field;
    const struct config_setting_t *setting;
    void *root; /* the struct that the whole file is read into */
    unsigned line;
    const char *text; /* NULL for a list or a group */
    char form;        /* enum rewrite_form */
};

/* `check`, unless NULL, runs last, on the file as a group. On failure, still call conf_free(). */
bool conf_read(const struct source *source, const struct conf_field *fields, conf_reader *check,
               void *target);
/* The same, from the file at `path`. */
bool conf_load(const char *path, const struct conf_field *fields, conf_reader *check, void *target,
               char error[CONF_ERROR_SIZE]);
/* Frees the lists and strings in `target`. Their defaults must have been NULL. */
void conf_free(const struct conf_field *fields, void *target);

/* Sets the error, with the value's place and name. Returns false. */
bool conf_fail(const struct conf_value *value, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
/* Whether the group sets `name`. If so, `found` (unless NULL) can be handed to conf_fail(). */
bool conf_find(const struct conf_value *group, const char *name, struct conf_value *found);
/* Calls `read` for each item of a list, for a reader that packs the items into one member. */
bool conf_each(const struct conf_value *value, conf_reader *read, void *target);
/* Checks that the value is free text, and not a mistake that went unquoted. */
bool conf_text(const struct conf_value *value);
/*
 * Copies a value that is one word, with no blanks around it. Fails if it is no scalar, empty or
 * too long, saying that `expected` (such as "an address") was expected.
 */
bool conf_word(const struct conf_value *value, const char *expected, char *word, size_t capacity);

/* The readers, each with the type of its member. */
bool conf_group(const struct conf_value *value, void *member);  /* a struct, by `fields` */
bool conf_bool(const struct conf_value *value, void *member);   /* bool */
bool conf_number(const struct conf_value *value, void *member); /* unsigned, `least` to `most` */
bool conf_string(const struct conf_value *value, void *member); /* char *; "" gives NULL */
bool conf_path(const struct conf_value *value, void *member); /* the same, from the file's folder */
bool conf_name(const struct conf_value *value, void *member); /* uint8_t[NAME_SIZE], lower case */
bool conf_address(const struct conf_value *value, void *member);  /* struct address */
bool conf_prefix(const struct conf_value *value, void *member);   /* struct prefix, host bits 0 */
bool conf_endpoint(const struct conf_value *value, void *member); /* struct endpoint */

#endif
