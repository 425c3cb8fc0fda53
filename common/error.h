/* The text of a failure, on its way up to whoever logs or prints it. */
#ifndef MANET_COMMON_ERROR_H
#define MANET_COMMON_ERROR_H

#include <stdbool.h>

#define ERROR_SIZE 512

/* Returns false, so that a caller can return its result. */
bool error_set(char error[ERROR_SIZE], const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#endif
