/* A daemon's --reload flag. Unlike SIGHUP, it learns whether the reload was applied. */
#ifndef MANET_COMMON_CONTROL_RELOAD_H
#define MANET_COMMON_CONTROL_RELOAD_H

/*
 * Sends the command `reload` to the daemon at `path`, and waits for the outcome. Logs the cause of
 * a failure, and returns an exit status.
 */
int control_reload(const char *path);

#endif
