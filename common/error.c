#include "common/error.h"

#include <stdarg.h>
#include <stdio.h>

bool error_set(char error[ERROR_SIZE], const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error, ERROR_SIZE, format, arguments);
    va_end(arguments);
    return false;
}
