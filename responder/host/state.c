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

#include "common/digest.h"
#include "common/dns/wire.h"
#include "common/system/file.h"
#include "common/system/log.h"

#define STATE_VERSION 1
#define STATE_SIZE 4096
#define EUI64_DIGITS 16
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
    const char *eui64 = NULL;
    const char *address = NULL;

    if (json_unpack(root, "{s?s s?s}", "stand_in", &eui64, "address", &address) != 0)
        return false;
    if (eui64 != NULL) {
        if (strlen(eui64) != EUI64_DIGITS || strspn(eui64, "0123456789abcdef") != EUI64_DIGITS)
            return false;
        state->random_eui64 = strtoull(eui64, NULL, 16);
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
    char eui64[EUI64_DIGITS + 1];
    char address[ADDRESS_TEXT_SIZE];
    char text[STATE_SIZE];

    if (state->read_only)
        return false;
    snprintf(eui64, sizeof eui64, "%016" PRIx64, state->random_eui64);
    json_t *root =
        json_pack("{si ss* ss*}", "version", STATE_VERSION, "stand_in",
                  state->random_eui64 != 0 ? eui64 : NULL, "address",
                  state->address.size > 0 ? address_to_text(&state->address, address) : NULL);
    const size_t size = json_dumpb(root, text, sizeof text - 1, 0);
    json_decref(root);
    text[size] = '\n';
    if (size > 0 && file_replace(state->path, text, size + 1, 0600))
        return true;
    log_warning("cannot write %s: %s", state->path, strerror(errno));
    return false;
}

/* Clears the group and universal bits, so that no real interface has it. The result is never 0. */
static uint64_t local_eui64_from(uint64_t bits)
{
    return (bits & ~(UINT64_C(0x03) << 56)) | UINT64_C(0x04) << 56;
}

/* machine-id(5): the ID itself is confidential, so only a keyed hash of it may be shown. */
static void derive_eui64(struct state *state)
{
    static const uint8_t purpose[] = "nss-manet stand-in";
    uint8_t id[MACHINE_ID_SIZE];
    uint8_t digest[SHA256_DIGEST_SIZE];
    struct hmac_sha256_ctx hmac;

    if (read_start(MACHINE_ID_PATH, id, sizeof id) != (ssize_t)sizeof id)
        return;
    hmac_sha256_set_key(&hmac, sizeof id, id);
    hmac_sha256_update(&hmac, sizeof purpose - 1, purpose);
    DIGEST_FINISH(hmac_sha256_digest, &hmac, sizeof digest, digest);
    struct reader reader = reader_of(digest, sizeof digest);
    state->random_eui64 = local_eui64_from(reader_u64(&reader));
}

void state_draw_eui64(struct state *state, struct random *random)
{
    const bool first = state->random_eui64 == 0;
    state->random_eui64 = local_eui64_from(random_next(random));
    if (!state_save(state) && first)
        derive_eui64(state);
}
