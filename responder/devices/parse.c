#include "responder/devices/parse.h"

#include "common/config/source.h"

#define BYTE_ORDER_MARK "\xef\xbb\xbf"

static bool parse_line(struct line_parser *parser, char *line, size_t length)
{
    line[length] = '\0';
    if (strlen(line) < length) {
        parser->word = line;
        parser->fault = "is followed by a NUL byte";
        return false;
    }
    if (strncmp(line, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
        line += strlen(BYTE_ORDER_MARK);
    return formats_parse_line(parser, line);
}

static struct parse_result parse_lines(const struct parse_job *job, char *text, size_t size)
{
    struct line_parser parser = {.entries = job->entries, .first = job->entries->count};
    unsigned number = 1;

    text[size] = '\0';
    for (size_t start = 0; start < size; number++) {
        size_t end = start;
        while (end < size && text[end] != '\n' && text[end] != '\r')
            end++;
        const size_t next = end + 1 + (text[end] == '\r' && text[end + 1] == '\n');
        const size_t count = job->entries->count;

        parser.sequence = job->first_sequence + number;
        const bool good = parse_line(&parser, text + start, end - start);
        const int64_t pause_ms =
            good || parser.format == FORMAT_HOSTS ? PARSE_PAUSE_MS : PARSE_LONG_PAUSE_MS;
        if (end == size && job->age_ms < pause_ms) {
            if (job->entries->count > count)
                job->entries->count = count;
            return (struct parse_result){parser.format, pause_ms - job->age_ms};
        }
        if (!good)
            job->bad_line(job->context, number, parser.word, parser.fault);
        start = next;
    }
    return (struct parse_result){parser.format, 0};
}

static bool is_plain_ascii(const char *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        if (bytes[i] == '\0' || (uint8_t)bytes[i] >= 0x80 || bytes[i] == '\x1a')
            return false;
    return true;
}

struct parse_result parse_host_file(const struct parse_job *job, char *bytes, size_t size)
{
    struct source source;
    char error[SOURCE_ERROR_SIZE];

    /* What cannot be decoded as a whole is taken for UTF-8, so that only its bad lines are lost. */
    if (is_plain_ascii(bytes, size) || !source_decode(&source, bytes, size, "", error))
        return parse_lines(job, bytes, size);
    const struct parse_result result = parse_lines(job, source.text, source.length);
    source_free(&source);
    return result;
}
