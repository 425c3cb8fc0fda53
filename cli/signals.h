/* For commands that run until they are stopped, and then end in good order. */
#ifndef MANET_CLI_SIGNALS_H
#define MANET_CLI_SIGNALS_H

#include <stdbool.h>
#include <stdint.h>

/* From now on SIGINT, SIGTERM and SIGHUP ask to stop, and arrive only within signals_wait(). */
void signals_catch(void);
bool signals_stopping(void);
/* Whether the terminal has changed its size since the last call. */
bool signals_take_resize(void);
/* Returns when `fd` (unless negative) is readable, at the deadline, or on a signal. */
void signals_wait(int fd, int64_t deadline);

#endif
