#include "responder/host/state.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <jansson.h>
#include <limits.h>
#include <nettle/hmac.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/dns/wire.h"
#include "common/system/file.h"
#include "common/system/log.h"

#define STATE_VERSION 1
#define STATE_SIZE 4096
#define STAND_IN_DIGITS 16
#define MACHINE_ID_PATH "/etc/machine-id"
#define MACHINE_ID_SIZE 32

static ssize_t read_start(const char *path, void *buffer, size_t capacity)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    const ssize_t size = fd < 0 ? -1 : read(fd, buffer, capacity);
    file_close(fd);
    return size;
}

static bool state_decode(struct state *state, json_t *root)
{
    const char *stand_in = NULL;
    const char *address = NULL;

    if (json_unpack(root, "{s?s s?s}", "stand_in", &stand_in, "address", &address) != 0)
        return false;
    if (stand_in != NULL) {
        if (strlen(stand_in) != STAND_IN_DIGITS ||
            strspn(stand_in, "0123456789abcdef") != STAND_IN_DIGITS)
            return false;
        state->stand_in = strtoull(stand_in, NULL, 16);
    }
    return address == NULL || address_from_text(&state->address, address);
}

static void set_aside(const char *path)
{
    char kept[PATH_MAX];
    snprintf(kept, sizeof kept, "%s.damaged", path);
    if (rename(path, kept) == 0)
        log_warning("%s is damaged; starting afresh, and keeping it as %s", path, kept);
    else
        log_warning("%s is damaged; starting afresh", path);
}

void state_load(struct state *state, const char *path)
{
    char text[STATE_SIZE];

    *state = (struct state){.path = path};
    const ssize_t size = read_start(path, text, sizeof text);
    if (size < 0) {
        state->read_only = errno != ENOENT;
        if (state->read_only)
            log_warning("cannot read %s: %s; nothing is kept over a restart", path,
                        strerror(errno));
        return;
    }
    json_t *root = json_loadb(text, (size_t)size, 0, NULL);
    const json_int_t version = json_integer_value(json_object_get(root, "version"));
    if (version > STATE_VERSION) {
        state->read_only = true;
        log_warning("%s is from a later version and stays as it is; nothing is kept over a restart",
                    path);
    } else if (version != STATE_VERSION || !state_decode(state, root)) {
        *state = (struct state){.path = path};
        set_aside(path);
    }
    json_decref(root);
}

bool state_save(const struct state *state)
{
    char stand_in[STAND_IN_DIGITS + 1];
    char address[ADDRESS_TEXT_SIZE];
    char text[STATE_SIZE];

    if (state->read_only)
        return false;
    snprintf(stand_in, sizeof stand_in, "%016" PRIx64, state->stand_in);
    json_t *root =
        json_pack("{si ss* ss*}", "version", STATE_VERSION, "stand_in",
                  state->stand_in != 0 ? stand_in : NULL, "address",
                  state->address.size > 0 ? address_to_text(&state->address, address) : NULL);
    const size_t size = json_dumpb(root, text, sizeof text - 1, 0);
    json_decref(root);
    text[size] = '\n';
    if (size > 0 && file_replace(state->path, text, size + 1, 0600))
        return true;
    log_warning("cannot write %s: %s", state->path, strerror(errno));
    return false;
}

/* Clears the group and universal bits, so that no maker's device has the same, and is never 0. */
static uint64_t stand_in_from(uint64_t bits)
{
    return (bits & ~(UINT64_C(0x03) << 56)) | UINT64_C(0x04) << 56;
}

/* machine-id(5): the ID itself is confidential, so only a keyed hash of it may be shown. */
static void derive_stand_in(struct state *state)
{
    static const uint8_t purpose[] = "nss-manet stand-in";
    uint8_t id[MACHINE_ID_SIZE];
    uint8_t digest[sizeof(uint64_t)];
    struct hmac_sha256_ctx hmac;

    if (read_start(MACHINE_ID_PATH, id, sizeof id) != (ssize_t)sizeof id)
        return;
    hmac_sha256_set_key(&hmac, sizeof id, id);
    hmac_sha256_update(&hmac, sizeof purpose - 1, purpose);
    hmac_sha256_digest(&hmac, sizeof digest, digest);
    struct reader reader = reader_of(digest, sizeof digest);
    state->stand_in = stand_in_from(reader_u64(&reader));
}

void state_draw_stand_in(struct state *state, struct random *random)
{
    const bool first = state->stand_in == 0;
    state->stand_in = stand_in_from(random_next(random));
    if (!state_save(state) && first)
        derive_stand_in(state);
}
