/* The readers of scalars that conf.h offers, and how any reader fails. */
#include "common/config/conf.h"

#include <inttypes.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/address.h"
#include "common/config/rewrite.h"
#include "common/config/scanner.h"
#include "common/dns/name.h"
#include "common/macros.h"
#include "common/text.h"

#define WORD_SIZE 128

bool conf_fail(const struct conf_value *value, const char *format, ...)
{
    char cause[CONF_ERROR_SIZE];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    if (value->field->name == NULL)
        return source_fail(value->source, value->line, "%s", cause);
    return source_fail(value->source, value->line, "%s: %s", value->field->name, cause);
}

static bool require_scalar(const struct conf_value *value, const char *expected)
{
    return value->text != NULL || conf_fail(value, "expected %s, not a list or a group", expected);
}

static bool fail_expecting(const struct conf_value *value, const char *expected)
{
    return conf_fail(value, "expected %s, not `%.80s`", expected, value->text);
}

/* East Asian input methods type letters, digits and the dot at double width. */
static void copy_narrowed(char *word, const char *text, size_t size)
{
    for (size_t at = 0; at < size;) {
        uint32_t point = 0;
        const size_t length = text_decode(text + at, size - at, &point);
        if (length > 0 && (point == 0x3002 || (point >= 0xff01 && point <= 0xff5e))) {
            *word++ = (char)(point == 0x3002 ? '.' : point - 0xff01 + '!');
            at += length;
        } else {
            *word++ = text[at++];
        }
    }
    *word = '\0';
}

bool conf_word(const struct conf_value *value, const char *expected, char *word, size_t capacity)
{
    if (!require_scalar(value, expected))
        return false;
    const char *start = scanner_after_blanks(value->text);
    size_t length = 0;
    while (start[length] != '\0' && scanner_blank_length(start + length) == 0)
        length++;
    if (length == 0)
        return conf_fail(value, "expected %s, but the value is empty", expected);
    if (length >= capacity || *scanner_after_blanks(start + length) != '\0')
        return fail_expecting(value, expected);
    copy_narrowed(word, start, length);
    return true;
}

/* tolower() would follow the calling program's locale. */
static void lower_word(char *word)
{
    for (; *word != '\0'; word++)
        *word = (char)name_fold((uint8_t)*word);
}

bool conf_bool(const struct conf_value *value, void *member)
{
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1"};
    static const char expected[] = "true or false";
    char word[WORD_SIZE];
    if (!conf_word(value, expected, word, sizeof word))
        return false;
    lower_word(word);
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (strcmp(word, words[i]) == 0) {
            *(bool *)member = i % 2 == 1;
            return true;
        }
    }
    return fail_expecting(value, expected);
}

static void store_number(void *member, size_t size, uint32_t number)
{
    if (size == sizeof(uint8_t))
        *(uint8_t *)member = (uint8_t)number;
    else if (size == sizeof(uint16_t))
        *(uint16_t *)member = (uint16_t)number;
    else if (size == sizeof(uint32_t))
        *(uint32_t *)member = number;
    else
        *(uint64_t *)member = number;
}

bool conf_number(const struct conf_value *value, void *member)
{
    static const char expected[] = "a whole number";
    const struct conf_field *field = value->field;
    char word[WORD_SIZE];
    if (!conf_word(value, expected, word, sizeof word))
        return false;
    lower_word(word);
    const char *digits = word + (word[0] == '+' || word[0] == '-');
    const bool hex = digits[0] == '0' && digits[1] == 'x';
    digits += hex ? 2 : 0;
    const size_t length = strspn(digits, hex ? "0123456789abcdef" : "0123456789");
    if (length == 0 || digits[length + strspn(digits + length, "l")] != '\0')
        return fail_expecting(value, expected);

    const unsigned long long number = strtoull(digits, NULL, hex ? 16 : 10);
    if (!hex && digits[0] == '0' && number > 7)
        return conf_fail(value, "`%s` could be octal or decimal; drop the leading zero", word);
    if ((word[0] == '-' && number > 0) || number < field->least || number > field->most)
        return conf_fail(value, "%s is out of range (%" PRIu32 " to %" PRIu32 ")", word,
                         field->least, field->most);
    store_number(member, field->size, (uint32_t)number);
    return true;
}

/* Free text accepts anything, so a mistake in an unquoted value would go unnoticed. */
bool conf_text(const struct conf_value *value)
{
    if (!require_scalar(value, "text"))
        return false;
    if (value->form == REWRITE_CUT)
        return conf_fail(value, "is the # part of the text? Quote the text, or put a space "
                                "after the # for a comment");
    if (value->form != REWRITE_BARE)
        return true;
    if (strchr(value->text, '=') != NULL)
        return conf_fail(value, "is the = part of the text? Quote the text, or give each "
                                "setting a line of its own");
    size_t quotes = 0;
    for (const char *at = value->text; *at != '\0'; at++)
        quotes += *at == '"';
    return quotes % 2 == 0 || conf_fail(value, "a quote is closed but never opened");
}

/* Stores the value behind the first `head` bytes of the file's own path. */
static bool store_string(const struct conf_value *value, size_t head, char **member)
{
    if (!conf_text(value))
        return false;
    if (value->text[0] == '\0')
        return true;
    const size_t size = strlen(value->text) + 1;
    *member = malloc(head + size);
    if (*member == NULL)
        return conf_fail(value, "out of memory");
    memcpy(*member, value->source->path, head);
    memcpy(*member + head, value->text, size);
    return true;
}

bool conf_string(const struct conf_value *value, void *member)
{
    if (!store_string(value, 0, member))
        return false;
    return *(char **)member != NULL || !value->field->required || conf_fail(value, "is empty");
}

bool conf_path(const struct conf_value *value, void *member)
{
    if (!require_scalar(value, "a path"))
        return false;
    if (value->text[0] == '\0' && value->field->required)
        return conf_fail(value, "is empty");
    if (value->text[0] == '~')
        return conf_fail(value, "~ is not expanded; give the whole path");
    if (strlen(value->text) >= PATH_MAX)
        return conf_fail(value, "the path is too long");
    const char *slash = value->text[0] == '/' ? NULL : strrchr(value->source->path, '/');
    return store_string(value, slash != NULL ? (size_t)(slash + 1 - value->source->path) : 0,
                        member);
}

bool conf_name(const struct conf_value *value, void *member)
{
    char word[NAME_TEXT_SIZE];
    if (!conf_word(value, "a name", word, sizeof word))
        return false;
    if (!name_from_text(member, word))
        return fail_expecting(value, "a name (labels of 1 to 63 bytes, 253 in all)");
    name_lower(member);
    return true;
}

bool conf_address(const struct conf_value *value, void *member)
{
    static const char expected[] = "an IPv6 or IPv4 address";
    char word[WORD_SIZE];
    return conf_word(value, expected, word, sizeof word) &&
           (address_from_text(member, word) || fail_expecting(value, expected));
}

bool conf_prefix(const struct conf_value *value, void *member)
{
    static const char expected[] = "a prefix such as fd00::/64 or 10.0.0.0/8";
    struct prefix *prefix = member;
    char word[WORD_SIZE];
    if (!conf_word(value, expected, word, sizeof word))
        return false;
    if (!prefix_from_text(prefix, word))
        return fail_expecting(value, expected);

    struct address network = prefix->address;
    for (unsigned bit = prefix->length; bit < network.size * 8U; bit++)
        network.bytes[bit / 8] &= (uint8_t)(0xff00U >> bit % 8);
    char text[ADDRESS_TEXT_SIZE];
    return address_equal(&network, &prefix->address) ||
           conf_fail(value, "%s has bits set past its length; did you mean %s/%u?", word,
                     address_to_text(&network, text), prefix->length);
}

bool conf_endpoint(const struct conf_value *value, void *member)
{
    static const char expected[] = "ADDRESS, IPV4:PORT or \"[IPV6]:PORT\"";
    char word[WORD_SIZE];
    return conf_word(value, expected, word, sizeof word) &&
           (endpoint_from_text(member, word, value->field->default_port, NULL) ||
            fail_expecting(value, expected));
}
