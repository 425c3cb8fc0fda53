#include "common/control/reload.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "common/control/control.h"
#include "common/system/log.h"

/* A gateway may have large zones to read. systemd gives up after 90 s. */
#define PATIENCE_MS 80000

int control_reload(const char *path)
{
    struct control_client *client = control_open(path, "reload", NULL);
    json_t *body = NULL;

    if (client == NULL) {
        log_error("cannot reach the running daemon at %s: %s", path, strerror(errno));
        return EXIT_FAILURE;
    }
    const enum control_reply reply = control_receive(client, PATIENCE_MS, &body);
    const char *message = json_string_value(json_object_get(body, "message"));
    if (reply != CONTROL_RESULT)
        log_error("not reloaded: %s", message != NULL ? message : "the daemon did not answer");
    json_decref(body);
    control_close(client);
    return reply == CONTROL_RESULT ? EXIT_SUCCESS : EXIT_FAILURE;
}
