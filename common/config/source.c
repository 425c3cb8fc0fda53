#include "common/config/source.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/text.h"

#define BYTE_ORDER_MARK 0xfeff
#define UNDECODED_POINT 0xffff /* SOURCE_UNDECODED */
#define DOS_END_OF_FILE 0x1a
/* No western word has more letters beyond ASCII in a row; Cyrillic, Greek and CJK text does. */
#define LATIN_LONGEST_RUN 3

struct decoder {
    struct source *source;
    unsigned line;
    bool after_return;
};

struct encoding {
    size_t width;
    bool big_endian;
};

bool source_fail(const struct source *source, unsigned line, const char *format, ...)
{
    char raw[SOURCE_ERROR_SIZE];
    const int head = line > 0 ? snprintf(raw, sizeof raw, "%.200s:%u: ", source->path, line)
                              : snprintf(raw, sizeof raw, "%.200s: ", source->path);
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(raw + head, sizeof raw - (size_t)head, format, arguments);
    va_end(arguments);
    text_clean(source->error, SOURCE_ERROR_SIZE, raw, strlen(raw));
    return false;
}

static void append_utf8(struct source *source, uint32_t point)
{
    static const uint8_t leads[] = {0, 0xc0, 0xe0, 0xf0};
    const unsigned rest = (unsigned)((point >= 0x80) + (point >= 0x800) + (point >= 0x10000));
    source->text[source->length++] = (char)(leads[rest] | point >> (6 * rest));
    for (unsigned i = rest; i-- > 0;)
        source->text[source->length++] = (char)(0x80 | (point >> (6 * i) & 0x3f));
}

static bool put_point(struct decoder *decoder, uint32_t point)
{
    const bool second_half = point == '\n' && decoder->after_return;
    decoder->after_return = point == '\r';
    if (point == 0)
        return source_fail(decoder->source, decoder->line, "a NUL byte: this is not a text file");
    if (second_half || point == BYTE_ORDER_MARK)
        return true;
    if (point == '\r' || point == '\n') {
        point = '\n';
        decoder->line++;
    }
    append_utf8(decoder->source, point);
    return true;
}

static uint32_t from_windows_1252(uint8_t byte)
{
    static const uint16_t upper[] = {
        0x20ac, 0,      0x201a, 0x0192, 0x201e, 0x2026, 0x2020, 0x2021, 0x02c6, 0x2030, 0x0160,
        0x2039, 0x0152, 0,      0x017d, 0,      0,      0x2018, 0x2019, 0x201c, 0x201d, 0x2022,
        0x2013, 0x2014, 0x02dc, 0x2122, 0x0161, 0x203a, 0x0153, 0,      0x017e, 0x0178,
    };
    return byte >= 0x80 && byte < 0xa0 ? upper[byte - 0x80] : byte;
}

/* Whether all that is not ASCII in the line reads better as Windows-1252 than as UTF-8. */
static bool is_latin(const uint8_t *bytes, size_t size)
{
    bool latin = true;
    size_t run = 0;
    for (size_t at = 0; at < size;) {
        uint32_t point = 0;
        const size_t length = text_decode(bytes + at, size - at, &point);
        run = length == 0 && bytes[at] != 0xa0 ? run + 1 : 0;
        latin &= length <= 1 && run <= LATIN_LONGEST_RUN && from_windows_1252(bytes[at]) != 0;
        at += length > 0 ? length : 1;
    }
    return latin;
}

static bool decode_line(struct decoder *decoder, const uint8_t *bytes, size_t size)
{
    const bool latin = is_latin(bytes, size);
    for (size_t at = 0; at < size;) {
        uint32_t point = 0;
        const size_t length = text_decode(bytes + at, size - at, &point);
        if (length == 0)
            point = latin ? from_windows_1252(bytes[at]) : UNDECODED_POINT;
        if (!put_point(decoder, point))
            return false;
        at += length > 0 ? length : 1;
    }
    return true;
}

/* Decodes line by line, since a file that two editors have touched may hold both encodings. */
static bool decode_narrow(struct decoder *decoder, const uint8_t *bytes, size_t size)
{
    size_t start = size >= 3 && memcmp(bytes, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    for (size_t at = start; at < size; at++) {
        if (bytes[at] != '\n' && bytes[at] != '\r' && at + 1 < size)
            continue;
        if (!decode_line(decoder, bytes + start, at + 1 - start))
            return false;
        start = at + 1;
    }
    return true;
}

static uint32_t read_unit(const uint8_t *bytes, struct encoding encoding)
{
    uint32_t unit = 0;
    for (size_t i = 0; i < encoding.width; i++)
        unit = unit << 8 | bytes[encoding.big_endian ? i : encoding.width - 1 - i];
    return unit;
}

static bool decode_wide(struct decoder *decoder, const uint8_t *bytes, size_t size,
                        struct encoding encoding)
{
    size_t at = 0;
    for (; at + encoding.width <= size; at += encoding.width) {
        uint32_t point = read_unit(bytes + at, encoding);
        if (encoding.width == 2 && point >> 10 == 0xd800 >> 10 && at + 4 <= size) {
            const uint32_t low = read_unit(bytes + at + 2, encoding);
            if (low >> 10 != 0xdc00 >> 10)
                break;
            point = 0x10000 + ((point & 0x3ff) << 10 | (low & 0x3ff));
            at += 2;
        }
        if (point > 0x10ffff || point >> 11 == 0xd800 >> 11)
            break;
        if (!put_point(decoder, point))
            return false;
    }
    return at == size || source_fail(decoder->source, decoder->line,
                                     "broken UTF-%zu; save the file as UTF-8", encoding.width * 8);
}

/* A file starts with a byte-order mark or with ASCII, and either shows its width. */
static struct encoding detect_encoding(const uint8_t *bytes, size_t size)
{
    static const struct encoding wide[] = {{4, false}, {4, true}, {2, false}, {2, true}};
    for (size_t i = 0; i < sizeof wide / sizeof *wide; i++) {
        const uint32_t first = size >= wide[i].width ? read_unit(bytes, wide[i]) : 0;
        if (first == BYTE_ORDER_MARK || (first > 0 && first < 0x80))
            return wide[i];
    }
    return (struct encoding){.width = 1};
}

static bool fail_reading(struct source *source, int number)
{
    source->read_errno = number;
    if (number == EFBIG)
        return source_fail(source, 0, "larger than the limit of %d bytes", SOURCE_MOST_SIZE);
    if (number == ESPIPE)
        return source_fail(source, 0, "not a regular file");
    return source_fail(source, 0, "%s", strerror(number));
}

bool source_decode(struct source *source, const void *bytes, size_t size, const char *path,
                   char error[SOURCE_ERROR_SIZE])
{
    *source = (struct source){.path = path, .error = error};
    error[0] = '\0';
    if (size > SOURCE_MOST_SIZE)
        return fail_reading(source, EFBIG);
    source->text = malloc(3 * size + 1); /* a byte of Windows-1252 can take three */
    if (source->text == NULL)
        return fail_reading(source, ENOMEM);

    struct decoder decoder = {.source = source, .line = 1};
    const struct encoding encoding = detect_encoding(bytes, size);
    if (!(encoding.width == 1 ? decode_narrow(&decoder, bytes, size)
                              : decode_wide(&decoder, bytes, size, encoding))) {
        source_free(source);
        return false;
    }
    if (source->length > 0 && source->text[source->length - 1] == DOS_END_OF_FILE)
        source->length--;
    source->text[source->length] = '\0';
    return true;
}

/* Returns an errno, or 0. */
static int check_kind(const struct stat *status)
{
    struct stat null;
    if (S_ISREG(status->st_mode))
        return status->st_size > SOURCE_MOST_SIZE ? EFBIG : 0;
    if (S_ISCHR(status->st_mode) && stat("/dev/null", &null) == 0 &&
        null.st_rdev == status->st_rdev)
        return 0;
    return S_ISDIR(status->st_mode) ? EISDIR : ESPIPE;
}

/* Returns an errno, or 0. `size` comes in as the room, and goes out as what was read. */
static int read_all(int fd, uint8_t *bytes, size_t *size)
{
    const size_t room = *size;
    for (*size = 0; *size < room;) {
        const ssize_t got = read(fd, bytes + *size, room - *size);
        if (got == 0)
            return 0;
        if (got < 0 && errno != EINTR)
            return errno;
        *size += got > 0 ? (size_t)got : 0;
    }
    return EAGAIN; /* it grew while we read: half a file must not pass for the whole */
}

static bool load_descriptor(struct source *source, int fd)
{
    struct stat status;
    int number = fstat(fd, &status) == 0 ? check_kind(&status) : errno;
    if (number != 0)
        return fail_reading(source, number);
    size_t size = (size_t)status.st_size + 1;
    uint8_t *bytes = malloc(size);
    if (bytes == NULL)
        return fail_reading(source, ENOMEM);
    number = read_all(fd, bytes, &size);
    const bool done = number == 0 ? source_decode(source, bytes, size, source->path, source->error)
                                  : fail_reading(source, number);
    explicit_bzero(bytes, size);
    free(bytes);
    return done;
}

bool source_load(struct source *source, const char *path, char error[SOURCE_ERROR_SIZE])
{
    *source = (struct source){.path = path, .error = error};
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    if (fd < 0)
        return fail_reading(source, errno);
    const bool done = load_descriptor(source, fd);
    close(fd);
    return done;
}

void source_free(struct source *source)
{
    if (source->text != NULL)
        explicit_bzero(source->text, source->length);
    free(source->text);
    source->text = NULL;
    source->length = 0;
}
