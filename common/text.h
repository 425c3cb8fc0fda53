/* UTF-8 from other nodes, which may be broken or hostile. */
#ifndef MANET_COMMON_TEXT_H
#define MANET_COMMON_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TEXT_REPLACEMENT "\xef\xbf\xbd" /* U+FFFD */

/* The length of the character at `text` and its code point; 0 if it is no well-formed UTF-8. */
size_t text_decode(const void *text, size_t size, uint32_t *point);
/* False for control characters, line breaks and the marks that reorder the text around them. */
bool text_printable(uint32_t point);
/*
 * Copies `text` as a C string of printable UTF-8, with U+FFFD in place of all else. Cuts between
 * characters if `capacity` is under 3 * size + 1. Returns the length.
 */
size_t text_clean(char *out, size_t capacity, const void *text, size_t size);
/*
 * Consumes one byte of zone-file text, in which `\DDD` and `\X` are escapes. The text must not be
 * at its end. Returns -1 for a broken escape.
 */
int text_unescape(const char **text);

#endif
