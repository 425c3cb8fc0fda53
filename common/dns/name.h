/*
 * Domain names. A name is a `const uint8_t *` to valid, uncompressed wire format, and a buffer for
 * one holds NAME_SIZE bytes. Letter case is kept, and ignored by every comparison and hash.
 */
#ifndef MANET_COMMON_DNS_NAME_H
#define MANET_COMMON_DNS_NAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/dns/wire.h"

#define NAME_SIZE 255
#define NAME_LABEL_SIZE 63
#define NAME_TEXT_SIZE 1024 /* every byte as \DDD */

#define NAME_ROOT ((const uint8_t *)"")
#define NAME_MANET ((const uint8_t *)"\5manet")

/* Lower case, without a branch: resolvers randomise the case, so no branch could be predicted. */
static inline uint8_t name_fold(uint8_t byte)
{
    return (uint8_t)(byte | ((uint8_t)(byte - 'A') <= 'Z' - 'A') << 5);
}

/* The name without its first label; the root for the root. */
static inline const uint8_t *name_parent(const uint8_t *name)
{
    return name[0] == 0 ? name : name + name[0] + 1;
}

/* In bytes, the root label included. */
size_t name_size(const uint8_t *name);
size_t name_labels(const uint8_t *name);
void name_copy(uint8_t *out, const uint8_t *name);
void name_lower(uint8_t *name);
bool name_equal(const uint8_t *a, const uint8_t *b);
uint64_t name_hash(const uint8_t *name, uint64_t seed);
/* Whether the name begins with all the labels of `head`. */
bool name_starts_with(const uint8_t *name, const uint8_t *head);
/* True for the domain itself too. */
bool name_within(const uint8_t *name, const uint8_t *domain);
/* The labels of `head`, then `tail`. False if that is too long. `out` overlaps neither. */
bool name_join(uint8_t *out, const uint8_t *head, const uint8_t *tail);
/*
 * Whether the name is safe to hand to a program as a host name: letters, digits, `-` (not first
 * in a label), `_`, and printable UTF-8 beyond ASCII.
 */
bool name_is_host(const uint8_t *name);
bool name_is_ascii(const uint8_t *name);

/* With or without a final dot; `\.` and `\DDD` escape. False if a label is empty or too long. */
bool name_from_text(uint8_t *out, const char *text);
/* No final dot, but "." for the root. Printable UTF-8 stays; what is unsafe becomes `\DDD`. */
const char *name_to_text(const uint8_t *name, char text[NAME_TEXT_SIZE]);

/* Reads a name that may be compressed. The reader's data must start at the message's header. */
void name_read(struct reader *reader, uint8_t *out);
/* Steps over an uncompressed name, and returns it in place; the root if the reader fails. */
const uint8_t *name_take(struct reader *reader);
void name_write(struct writer *writer, const uint8_t *name);

#endif
