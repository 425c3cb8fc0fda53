#include "common/text.h"

#include <string.h>

size_t text_decode(const void *text, size_t size, uint32_t *point)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = text;
    if (size == 0)
        return 0;
    *point = bytes[0];
    if (bytes[0] < 0x80)
        return 1;

    size_t length = 0;
    while ((bytes[0] << length & 0x80) != 0)
        length++;
    if (length < 2 || length > 4 || length > size)
        return 0;
    *point &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *point = *point << 6 | (bytes[i] & 0x3fU);
    }
    const bool surrogate = *point >= 0xd800 && *point <= 0xdfff;
    return *point < smallest[length] || *point > 0x10ffff || surrogate ? 0 : length;
}

bool text_printable(uint32_t point)
{
    const bool control = point < 0x20 || (point >= 0x7f && point < 0xa0);
    const bool layout =
        (point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);
    return !control && !layout;
}

size_t text_clean(char *out, size_t capacity, const void *text, size_t size)
{
    const uint8_t *bytes = text;
    size_t used = 0;
    for (size_t at = 0; at < size;) {
        uint32_t point = 0;
        const size_t length = text_decode(bytes + at, size - at, &point);
        const bool keep = length > 0 && text_printable(point);
        const size_t piece = keep ? length : sizeof TEXT_REPLACEMENT - 1;
        if (used + piece >= capacity)
            break;
        memcpy(out + used, keep ? (const void *)(bytes + at) : TEXT_REPLACEMENT, piece);
        used += piece;
        at += length > 0 ? length : 1;
    }
    if (capacity > 0)
        out[used] = '\0';
    return used;
}

int text_unescape(const char **text)
{
    const char first = *(*text)++;
    if (first != '\\')
        return (uint8_t)first;
    if (**text == '\0')
        return -1;
    if (**text < '0' || **text > '9') {
        const char escaped = *(*text)++;
        return (uint8_t)escaped;
    }
    int value = 0;
    for (int i = 0; i < 3; i++) {
        if (**text < '0' || **text > '9')
            return -1;
        value = value * 10 + (*(*text)++ - '0');
    }
    return value <= UINT8_MAX ? value : -1;
}
