#include "common/dns/name.h"

#include <stdio.h>

#include "common/dns/types.h"
#include "common/hash.h"
#include "common/text.h"

#define POINTER_MARK 0xc0
#define MOST_POINTERS 127 /* one for each label that a name can have */

size_t name_size(const uint8_t *name)
{
    size_t size = 0;
    while (name[size] != 0)
        size += name[size] + 1U;
    return size + 1;
}

size_t name_labels(const uint8_t *name)
{
    size_t count = 0;
    for (; name[0] != 0; name = name_parent(name))
        count++;
    return count;
}

void name_copy(uint8_t *out, const uint8_t *name)
{
    memmove(out, name, name_size(name));
}

/* Length bytes are below 'A', so whole names fold byte by byte. */
void name_lower(uint8_t *name)
{
    const size_t size = name_size(name);
    for (size_t i = 0; i < size; i++)
        name[i] = name_fold(name[i]);
}

static bool label_equal(const uint8_t *a, const uint8_t *b)
{
    if (a[0] != b[0])
        return false;
    for (size_t i = 1; i <= a[0]; i++) {
        if (name_fold(a[i]) != name_fold(b[i]))
            return false;
    }
    return true;
}

bool name_equal(const uint8_t *a, const uint8_t *b)
{
    for (; label_equal(a, b); a = name_parent(a), b = name_parent(b)) {
        if (a[0] == 0)
            return true;
    }
    return false;
}

bool name_starts_with(const uint8_t *name, const uint8_t *head)
{
    for (; head[0] != 0; name = name_parent(name), head = name_parent(head)) {
        if (!label_equal(name, head))
            return false;
    }
    return true;
}

uint64_t name_hash(const uint8_t *name, uint64_t seed)
{
    const size_t size = name_size(name);
    for (size_t i = 0; i < size; i++)
        seed = hash_step(seed, name_fold(name[i]));
    return hash_mix(seed);
}

static const uint8_t *name_suffix(const uint8_t *name, size_t labels)
{
    for (size_t count = name_labels(name); count > labels; count--)
        name = name_parent(name);
    return name;
}

bool name_within(const uint8_t *name, const uint8_t *domain)
{
    return name_equal(name_suffix(name, name_labels(domain)), domain);
}

bool name_join(uint8_t *out, const uint8_t *head, const uint8_t *tail)
{
    const size_t head_size = name_size(head) - 1;
    if (head_size + name_size(tail) > NAME_SIZE)
        return false;
    memcpy(out, head, head_size);
    name_copy(out + head_size, tail);
    return true;
}

/* The length of the host-name character at `bytes`; 0 if it is none. */
static size_t host_character(const uint8_t *bytes, size_t size)
{
    const uint8_t folded = name_fold(bytes[0]);
    if (folded < 0x80)
        return (folded >= 'a' && folded <= 'z') || (folded >= '0' && folded <= '9') ||
               folded == '-' || folded == '_';
    uint32_t point = 0;
    const size_t length = text_decode(bytes, size, &point);
    return text_printable(point) ? length : 0;
}

bool name_is_host(const uint8_t *name)
{
    if (name[0] == 0)
        return false;
    for (; name[0] != 0; name = name_parent(name)) {
        if (name[1] == '-')
            return false;
        for (size_t at = 0; at < name[0];) {
            const size_t length = host_character(name + 1 + at, name[0] - at);
            if (length == 0)
                return false;
            at += length;
        }
    }
    return true;
}

bool name_is_ascii(const uint8_t *name)
{
    /* No label's length has the top bit set, so those bytes need not be skipped. */
    for (size_t i = name_size(name); i-- > 0;) {
        if (name[i] >= 0x80)
            return false;
    }
    return true;
}

bool name_from_text(uint8_t *out, const char *text)
{
    size_t size = 0;
    if (text[0] == '\0')
        return false;
    if (strcmp(text, ".") == 0)
        text++;
    while (*text != '\0') {
        const size_t start = size++;
        while (*text != '\0' && *text != '.') {
            const int byte = text_unescape(&text);
            if (byte < 0 || size >= NAME_SIZE - 1 || size - start > NAME_LABEL_SIZE)
                return false;
            out[size++] = (uint8_t)byte;
        }
        if (size - start == 1)
            return false;
        out[start] = (uint8_t)(size - start - 1);
        if (*text == '.')
            text++;
    }
    out[size] = 0;
    return true;
}

const char *name_to_text(const uint8_t *name, char text[NAME_TEXT_SIZE])
{
    size_t used = 0;
    for (; name[0] != 0; name = name_parent(name)) {
        if (used > 0)
            text[used++] = '.';
        for (size_t at = 0; at < name[0];) {
            const uint8_t *next = name + 1 + at;
            const size_t length = *next == '*' ? 1 : host_character(next, name[0] - at);
            if (length == 0) {
                used += (size_t)snprintf(text + used, sizeof "\\255", "\\%03u", *next);
                at++;
                continue;
            }
            memcpy(text + used, next, length);
            used += length;
            at += length;
        }
    }
    if (used == 0)
        text[used++] = '.';
    text[used] = '\0';
    return text;
}

void name_read(struct reader *reader, uint8_t *out)
{
    struct reader jumped;
    struct reader *cursor = reader;
    size_t size = 0;
    size_t earliest = reader->at;
    for (unsigned pointers = 0; !cursor->failed;) {
        const uint8_t length = reader_u8(cursor);
        if (length >= POINTER_MARK) {
            const size_t target = (size_t)(length - POINTER_MARK) << 8 | reader_u8(cursor);
            /*
             * Each pointer must lead further back, so there is no loop. It must not lead into the
             * header, or the name would change with the message's ID.
             */
            if (cursor->failed || target >= earliest || target < DNS_HEADER_SIZE ||
                ++pointers > MOST_POINTERS)
                break;
            earliest = target;
            jumped = (struct reader){.data = reader->data, .size = reader->size, .at = target};
            cursor = &jumped;
            continue;
        }
        const uint8_t *label = reader_take(cursor, length);
        if (label == NULL || length > NAME_LABEL_SIZE || size + length + 1 > NAME_SIZE)
            break;
        out[size] = length;
        if (length == 0)
            return;
        memcpy(out + size + 1, label, length);
        size += length + 1U;
    }
    reader->failed = true;
    out[0] = 0;
}

const uint8_t *name_take(struct reader *reader)
{
    const size_t start = reader->at;
    for (uint8_t length = reader_u8(reader); length != 0; length = reader_u8(reader)) {
        reader_take(reader, length);
        if (length > NAME_LABEL_SIZE || reader->at - start >= NAME_SIZE)
            reader->failed = true;
    }
    return reader->failed ? NAME_ROOT : reader->data + start;
}

void name_write(struct writer *writer, const uint8_t *name)
{
    writer_bytes(writer, name, name_size(name));
}
