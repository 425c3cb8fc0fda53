#include "cli/page/links.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "cli/command.h"
#include "cli/output/rows.h"
#include "common/macros.h"
#include "common/text.h"

#define DIGITS "0123456789"
#define ALPHANUMERIC DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define UNRESERVED ALPHANUMERIC "-._~"

struct service_type {
    const char *name;
    const char *kind;
    const char *scheme;
    int port;             /* the scheme's default */
    const char *path_key; /* how the TXT string with the path starts, if there is one */
};

static const struct service_type types[] = {
    {"_http._tcp", "Web page", "http", 80, "path="},
    {"_https._tcp", "Web page", "https", 443, "path="},
    {"_ipp._tcp", "Printer", "ipp", 631, "rp="},
    {"_ipps._tcp", "Printer", "ipps", 631, "rp="},
    {"_rtsp._tcp", "Video", "rtsp", 554, "path="},
    {"_ssh._tcp", "SSH", "ssh", 22, NULL},
    {"_sftp-ssh._tcp", "Files", "sftp", 22, NULL},
    {"_rfb._tcp", "Remote desktop", "vnc", 5900, NULL},
};

static const struct service_type *type_of(const json_t *service)
{
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (strcasecmp(row_text(service, "service"), types[i].name) == 0)
            return &types[i];
    }
    return NULL;
}

const char *service_kind(const json_t *service)
{
    const struct service_type *type = type_of(service);
    return type != NULL ? type->kind : row_text(service, "service");
}

/* A leading hyphen could become an option of the program that opens the URL. */
static bool is_host(const char *name)
{
    for (const char *at = name; *at != '\0'; at++) {
        if ((unsigned char)*at < 0x80 && strchr(ALPHANUMERIC "-._", *at) == NULL)
            return false;
    }
    return name[0] != '\0' && strchr("-.", name[0]) == NULL;
}

/* Of strings with the same key, the first counts (RFC 6763, section 6.4). */
static const char *txt_value(const json_t *service, const char *start)
{
    const json_t *strings = json_object_get(service, "txt");
    for (size_t i = 0; i < json_array_size(strings); i++) {
        const char *string = json_string_value(json_array_get(strings, i));
        if (string != NULL && strncasecmp(string, start, strlen(start)) == 0)
            return string + strlen(start);
    }
    return "";
}

/* Percent-encodes all bytes but the `kept` ones. The text has a zone file's escapes. */
static void put_encoded(FILE *out, const char *text, const char *kept)
{
    for (int byte; *text != '\0' && (byte = text_unescape(&text)) >= 0;)
        (void)fprintf(out, byte != 0 && strchr(kept, byte) != NULL ? "%c" : "%%%02X", byte);
}

json_t *link_to_service(const json_t *service)
{
    const struct service_type *type = type_of(service);
    const char *host = row_text(service, "target");
    const long long port = row_number(service, "port");
    if (type == NULL || !is_host(host) || port == 0)
        return NULL;

    char *url = NULL;
    size_t size = 0;
    FILE *out = cli_allocated(open_memstream(&url, &size));
    (void)fprintf(out, "%s://", type->scheme);
    put_encoded(out, host, UNRESERVED);
    if (port != type->port)
        (void)fprintf(out, ":%lld", port);
    if (type->path_key != NULL) {
        const char *path = txt_value(service, type->path_key);
        (void)fputs(path[0] != '/' ? "/" : "", out);
        put_encoded(out, path, UNRESERVED "/?#%&=+,;:@");
    }
    (void)fclose(out);
    json_t *link = json_string(cli_allocated(url));
    free(url);
    return link;
}

/* Only a plain address is linked, so that nobody can add recipients, a body or an attachment. */
json_t *link_to_email(const char *address)
{
    const char *at = address + strspn(address, UNRESERVED "+");
    const bool plain = strspn(address, ALPHANUMERIC) > 0 && at[0] == '@' && at[1] != '\0' &&
                       at[1 + strspn(at + 1, ALPHANUMERIC "-.")] == '\0';
    return plain ? json_sprintf("mailto:%s", address) : NULL;
}

/* A number with * or # is not linked, because those are commands to the phone. */
json_t *link_to_phone(const char *number)
{
    char dialled[32];
    size_t length = 0;
    for (const char *at = number; *at != '\0'; at++) {
        if (strchr(" -./()", *at) != NULL)
            continue;
        if (strchr(length == 0 ? DIGITS "+" : DIGITS, *at) == NULL || length + 1 == sizeof dialled)
            return NULL;
        dialled[length++] = *at;
    }
    dialled[length] = '\0';
    return strpbrk(dialled, DIGITS) != NULL ? json_sprintf("tel:%s", dialled) : NULL;
}
