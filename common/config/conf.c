#include "common/config/conf.h"

#include <libconfig.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>

#include "common/config/rewrite.h"
#include "common/macros.h"

#define ITEM_SEPARATORS ", \t"
#define MOST_NAME_LENGTH 64
#define MOST_TYPOS 2

static struct conf_value value_of(const struct conf_value *parent, const struct conf_field *field,
                                  const config_setting_t *setting)
{
    struct conf_value value = {.source = parent->source,
                               .field = field,
                               .setting = setting,
                               .root = parent->root,
                               .line = config_setting_source_line(setting)};
    const char *text = config_setting_get_string(setting);
    if (text != NULL) {
        value.form = text[0];
        value.text = text + 1;
    }
    return value;
}

static const struct conf_field *find_field(const struct conf_field *fields, const char *name)
{
    for (; fields->name != NULL; fields++) {
        if (strcmp(fields->name, name) == 0)
            return fields;
    }
    return NULL;
}

bool conf_find(const struct conf_value *group, const char *name, struct conf_value *found)
{
    const struct conf_field *field = find_field(group->field->fields, name);
    const config_setting_t *setting = config_setting_get_member(group->setting, name);
    if (field == NULL || setting == NULL)
        return false;
    if (found != NULL)
        *found = value_of(group, field, setting);
    return true;
}

static size_t edit_distance(const char *known, const char *typed)
{
    size_t row[MOST_NAME_LENGTH + 1];
    const size_t length = strnlen(typed, MOST_NAME_LENGTH);
    for (size_t i = 0; i <= length; i++)
        row[i] = i;
    for (; *known != '\0'; known++) {
        size_t diagonal = row[0]++;
        for (size_t i = 1; i <= length; i++) {
            const size_t changed = diagonal + (*known != typed[i - 1]);
            diagonal = row[i];
            row[i] = MIN_OF(changed, MIN_OF(row[i], row[i - 1]) + 1);
        }
    }
    return row[length];
}

static bool fail_unknown(const struct conf_value *group, const config_setting_t *setting)
{
    const char *name = config_setting_name(setting);
    const char *closest = NULL;
    size_t fewest = MOST_TYPOS + 1;
    for (const struct conf_field *field = group->field->fields; field->name != NULL; field++) {
        const bool shortened = strlen(name) > 3 && strstr(field->name, name) != NULL;
        const size_t typos = MIN_OF(edit_distance(field->name, name), MOST_TYPOS + 1U - shortened);
        if (typos < fewest) {
            fewest = typos;
            closest = field->name;
        }
    }
    struct conf_value place = *group;
    place.line = config_setting_source_line(setting);
    if (closest == NULL)
        return conf_fail(&place, "unknown setting `%s`", name);
    return conf_fail(&place, "unknown setting `%s`; did you mean `%s`?", name, closest);
}

static bool read_one(const struct conf_value *value, void *member)
{
    const struct conf_field *field = value->field;
    return field->read(value, member) && (field->check == NULL || field->check(value, member));
}

static char *items_of(const struct conf_field *field, char *target)
{
    char *items = target + field->offset;
    if (!field->inline_items)
        memcpy(&items, target + field->offset, sizeof items);
    return items;
}

static size_t *count_of(const struct conf_field *field, char *target)
{
    return (void *)(target + field->count_offset);
}

/* Counts the item before it is read, so that conf_free() finds what a failure leaves in it. */
static bool read_item(const struct conf_value *value, void *group)
{
    const struct conf_field *field = value->field;
    char *target = group;
    size_t *count = count_of(field, target);
    char *items = items_of(field, target);
    if (*count == field->most_items)
        return conf_fail(value, "more than the limit of %zu entries", field->most_items);
    if (!field->inline_items && (*count & (*count - 1)) == 0) {
        char *grown = realloc(items, MAX_OF(2 * *count, 1) * field->size);
        if (grown == NULL)
            return conf_fail(value, "out of memory");
        items = grown;
        memcpy(target + field->offset, &items, sizeof items);
    }
    char *item = items + (*count)++ * field->size;
    if (field->item_defaults != NULL)
        memcpy(item, field->item_defaults, field->size);
    else
        memset(item, 0, field->size);
    return read_one(value, item);
}

/* Bare text may hold several items: `aliases = www, git`. */
static bool read_words(const struct conf_value *value, conf_reader *read, void *target)
{
    if (value->form == REWRITE_JOINED)
        return conf_fail(value, "put the entries in [ ], with commas between them");
    if (value->text == NULL || (value->form == REWRITE_QUOTED && value->text[0] != '\0'))
        return read(value, target);
    char *words = strdup(value->text);
    if (words == NULL)
        return conf_fail(value, "out of memory");
    struct conf_value word = *value;
    char *rest = NULL;
    bool done = true;
    for (word.text = strtok_r(words, ITEM_SEPARATORS, &rest); done && word.text != NULL;
         word.text = strtok_r(NULL, ITEM_SEPARATORS, &rest))
        done = read(&word, target);
    free(words);
    return done;
}

bool conf_each(const struct conf_value *value, conf_reader *read, void *target)
{
    if (!config_setting_is_list(value->setting))
        return read_words(value, read, target);
    for (unsigned i = 0; i < (unsigned)config_setting_length(value->setting); i++) {
        const struct conf_value item =
            value_of(value, value->field, config_setting_get_elem(value->setting, i));
        if (!read_words(&item, read, target))
            return false;
    }
    return true;
}

static bool read_list(const struct conf_value *value, char *target)
{
    *count_of(value->field, target) = 0;
    if (!conf_each(value, read_item, target))
        return false;
    return *count_of(value->field, target) > 0 || !value->field->required ||
           conf_fail(value, "needs at least one entry");
}

bool conf_group(const struct conf_value *value, void *member)
{
    if (!config_setting_is_group(value->setting))
        return conf_fail(value, "expected a group, such as { %s = ...; }",
                         value->field->fields[0].name);
    for (unsigned i = 0; i < (unsigned)config_setting_length(value->setting); i++) {
        const config_setting_t *setting = config_setting_get_elem(value->setting, i);
        if (find_field(value->field->fields, config_setting_name(setting)) == NULL)
            return fail_unknown(value, setting);
    }
    for (const struct conf_field *field = value->field->fields; field->name != NULL; field++) {
        struct conf_value found;
        if (!conf_find(value, field->name, &found)) {
            if (field->required)
                return conf_fail(value, "`%s` is missing", field->name);
        } else if (!(field->most_items > 0 ? read_list(&found, member)
                                           : read_one(&found, (char *)member + field->offset))) {
            return false;
        }
    }
    return true;
}

static bool parse_strict(config_t *config, const char *text, const struct source *source)
{
    /* libconfig leaves the thread in the global locale. */
    const locale_t locale = uselocale((locale_t)0);
    const bool parsed = config_read_string(config, text) == CONFIG_TRUE;
    uselocale(locale);
    return parsed || source_fail(source, (unsigned)config_error_line(config), "libconfig: %s",
                                 config_error_text(config));
}

bool conf_read(const struct source *source, const struct conf_field *fields, conf_reader *check,
               void *target)
{
    char *text = rewrite_source(source);
    if (text == NULL)
        return false;
    config_t config;
    config_init(&config);
    const struct conf_field file = {.read = conf_group, .fields = fields, .check = check};
    const struct conf_value top = {.source = source, .root = target};
    bool done = text[0] == '\0' || parse_strict(&config, text, source);
    if (done) {
        const struct conf_value value = value_of(&top, &file, config_root_setting(&config));
        done = read_one(&value, target);
    }
    config_destroy(&config);
    free(text);
    return done;
}

bool conf_load(const char *path, const struct conf_field *fields, conf_reader *check, void *target,
               char error[CONF_ERROR_SIZE])
{
    struct source source;
    const bool done =
        source_load(&source, path, error) && conf_read(&source, fields, check, target);
    source_free(&source);
    return done;
}

static void free_one(const struct conf_field *field, void *member)
{
    if (field->release != NULL) {
        field->release(member);
    } else if (field->fields != NULL) {
        conf_free(field->fields, member);
    } else if (field->read == conf_string || field->read == conf_path) {
        free(*(char **)member);
        *(char **)member = NULL;
    }
}

void conf_free(const struct conf_field *fields, void *target)
{
    for (const struct conf_field *field = fields; field->name != NULL; field++) {
        char *member = (char *)target + field->offset;
        if (field->most_items == 0) {
            free_one(field, member);
            continue;
        }
        char *items = items_of(field, target);
        for (size_t *count = count_of(field, target); *count > 0;)
            free_one(field, items + --*count * field->size);
        if (!field->inline_items) {
            free(items);
            items = NULL;
            memcpy(member, (void *)&items, sizeof(char *));
        }
    }
}
